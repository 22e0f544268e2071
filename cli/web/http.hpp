// A request and its answer, without the sockets.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>

namespace pathseal::cli::web {

using Query = std::map<std::string, std::string>;

struct Request {
  std::string path;
  Query query;

  /// Throws HttpError for a target that is malformed, or holds anything but printable UTF-8.
  static Request parse(std::string_view target);
  /// Empty if it is absent.
  [[nodiscard]] std::string parameter(const std::string& name) const;
};

/// A relative link. Empty values are left out.
std::string link_to(std::string_view page, const Query& query);

struct Response {
  unsigned status = 200;
  std::string content_type;
  std::string body;
  /// For a long answer: its next piece, or nothing at the end. It is called only once the client has taken
  /// what came before.
  std::function<std::optional<std::string>()> more = {};
};

/// Its words are fit for anyone to read.
class HttpError : public std::runtime_error {
 public:
  HttpError(unsigned status, const std::string& cause) : std::runtime_error(cause), status_(status) {}
  [[nodiscard]] unsigned status() const { return status_; }

 private:
  unsigned status_;
};

}  // namespace pathseal::cli::web
