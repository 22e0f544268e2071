// Regular expressions over AS paths, in linear time whatever the pattern.
#pragma once

#include <memory>

#include "pathseal/bgp/as_path.hpp"

namespace pathseal::bgp {

/// RE2 syntax, searched for in AsPath::to_string. "_" stands for the edge of an AS number, and "peer-as"
/// for the neighbor's AS.
class PathExpression {
 public:
  /// Throws std::invalid_argument.
  explicit PathExpression(std::string text);

  [[nodiscard]] bool matches(const AsPath& path) const { return matches(path, 0); }
  [[nodiscard]] bool matches(const AsPath& path, Asn peer_as) const;
  [[nodiscard]] const std::string& text() const { return text_; }
  [[nodiscard]] bool has_peer_as() const;
  /// False only if it is certain that no path matches.
  [[nodiscard]] bool can_match() const;
  bool operator==(const PathExpression& other) const { return text_ == other.text_; }

 private:
  struct Compiled;

  std::string text_;
  std::shared_ptr<Compiled> compiled_;
};

}  // namespace pathseal::bgp
