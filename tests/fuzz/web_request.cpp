// A request's target is read or refused, and a link made of its query reads back the same.
#include "cli/web/http.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace pathseal::bgp {

void fuzz(Reader input) {
  cli::web::Request request;
  try {
    request = cli::web::Request::parse(as_text(input.rest()));
  } catch (const cli::web::HttpError&) {
    return;
  }
  std::erase_if(request.query, [](const auto& item) { return item.second.empty(); });
  const std::string link = cli::web::link_to("/page", request.query);
  require(link.find_first_of("\"'<> #") == std::string::npos &&
          cli::web::Request::parse(link).query == request.query);
}

}  // namespace pathseal::bgp
