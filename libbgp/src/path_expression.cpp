#include "pathseal/bgp/path_expression.hpp"

#include <re2/re2.h>

#include <map>
#include <mutex>
#include <stdexcept>

#include "path_syntax.hpp"

namespace pathseal::bgp {
namespace {

// Matching takes at most the path's length times this.
constexpr int kMaxProgramSize = 4096;
constexpr std::size_t kMaxPeerVersions = 4096;

std::string expand_edges(std::string_view text) {
  std::string pattern;
  bool in_class = false;
  for (const char letter : text) {
    in_class = letter == '[' || (in_class && letter != ']');
    letter == '_' ? pattern += in_class ? " ,{}" : "(?:^|$|[ ,{}])" : pattern += letter;
  }
  return pattern;
}

std::string fill_in_peer_as(std::string pattern, const std::string& number) {
  RE2::GlobalReplace(&pattern, "peer-as", "(?:" + number + ")");
  return pattern;
}

}  // namespace

struct PathExpression::Compiled {
  explicit Compiled(const std::string& text)
      : pattern(expand_edges(text)),
        has_peer_as(text.find("peer-as") != std::string::npos),
        plain(fill_in_peer_as(pattern, "4294967295"), RE2::Quiet) {}

  std::shared_ptr<const RE2> for_peer(Asn peer_as) {
    const std::lock_guard lock(mutex);
    if (const auto found = by_peer_as.find(peer_as); found != by_peer_as.end()) return found->second;
    // Dynamic neighbors can bring ever new ASes.
    if (by_peer_as.size() == kMaxPeerVersions) by_peer_as.clear();
    return by_peer_as[peer_as] =
               std::make_shared<const RE2>(fill_in_peer_as(pattern, std::to_string(peer_as)), RE2::Quiet);
  }

  const std::string pattern;
  const bool has_peer_as;
  /// With the longest number in place of "peer-as".
  const RE2 plain;
  std::mutex mutex;
  std::map<Asn, std::shared_ptr<const RE2>> by_peer_as;
};

PathExpression::PathExpression(std::string text)
    : text_(std::move(text)), compiled_(std::make_shared<Compiled>(text_)) {
  if (!compiled_->plain.ok()) {
    const std::string& error = compiled_->plain.error();
    throw std::invalid_argument("this is not an AS path expression: " + error.substr(0, error.find(':')));
  }
  if (compiled_->plain.ProgramSize() > kMaxProgramSize)
    throw std::invalid_argument("this AS path expression is too complex; use an AS set");
}

bool PathExpression::matches(const AsPath& path, Asn peer_as) const {
  if (!compiled_->has_peer_as) return RE2::PartialMatch(path.to_string(), compiled_->plain);
  return peer_as != 0 && RE2::PartialMatch(path.to_string(), *compiled_->for_peer(peer_as));
}

bool PathExpression::has_peer_as() const { return compiled_->has_peer_as; }

bool PathExpression::can_match() const {
  return may_match_some_path(fill_in_peer_as(compiled_->pattern, "[1-9][0-9]*"));
}

}  // namespace pathseal::bgp
