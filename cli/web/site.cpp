#include "cli/web/site.hpp"

#include "cli/web/birdwatcher.hpp"
#include "cli/web/pages.hpp"

namespace pathseal::cli::web {
namespace {

constexpr std::string_view kBirdwatcher = "/birdwatcher";
constexpr std::chrono::seconds kTimeForCall{10};
constexpr const char* kIcon =
    R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><circle cx="8" cy="8" r="8" fill="#17694a"/>)"
    R"(<path d="M4 8l3 3 5-6" fill="none" stroke="#fff" stroke-width="2"/></svg>)";

bool is_for_birdwatcher(const Request& request) {
  return request.path == kBirdwatcher || request.path.starts_with(std::string(kBirdwatcher) + "/");
}

// A search stands for the page that its text calls for.
Request resolve_search(const Request& request) {
  if (request.path != "/search") return request;
  const std::string text(support::trim(request.parameter("q")));
  if (text.empty()) return {"/", {}};
  if (text.find('/') != std::string::npos || bgp::Address::parse(text))
    return {"/prefix", {{"prefix", text}}};
  std::string unspaced = text;
  std::erase(unspaced, ' ');
  if (const auto asn = bgp::parse_typed_asn(text.starts_with("AS ") ? unspaced : text))
    return {"/routes", {{"origin", std::to_string(*asn)}}};
  return {"/routes", {{"community", text}}};
}

Page make_page(const Target& target, const Request& request) {
  static const std::map<std::string, Page (*)(Client&, const Request&)> pages{
      {"/", overview_page}, {"/routes", routes_page}, {"/neighbor", neighbor_page}, {"/prefix", prefix_page}};
  const auto found = pages.find(request.path);
  if (found == pages.end()) throw HttpError(404, "there is no such page");
  Client client(target);
  return found->second(client, request);
}

Response answer_or_throw(const Target& target, const Request& request) {
  if (request.path == "/style.css") return {200, "text/css; charset=utf-8", style_sheet()};
  if (request.path == "/live.js") return {200, "text/javascript; charset=utf-8", live_script()};
  if (request.path == "/icon.svg") return {200, "image/svg+xml", kIcon};
  if (is_for_birdwatcher(request))
    return answer_birdwatcher(std::make_shared<Client>(target),
                              std::string_view(request.path).substr(kBirdwatcher.size()));
  const Request meant = resolve_search(request);
  try {
    return render(make_page(target, meant), request.parameter("q"));
  } catch (const BadRequest&) {
    if (request.path != "/search" || !meant.query.contains("community")) throw;
    throw HttpError(
        400, support::quoted(request.parameter("q")) + " is no prefix, address, AS number or community");
  }
}

Response refuse(const Request& request, const HttpError& error) {
  if (is_for_birdwatcher(request)) return birdwatcher_error(error);
  const std::map<unsigned, std::string> titles{
      {400, "That is not understood"}, {404, "Not found"}, {503, "No answer"}};
  std::string sentence = error.what() + std::string(std::string_view(error.what()).ends_with('?') ? "" : ".");
  sentence[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(sentence[0])));
  const std::string& title = titles.at(error.status());
  return render({title, tag("h1", title) + tag("p", sentence), error.status() == 503 && request.path == "/"},
                request.parameter("q"), error.status());
}

}  // namespace

Server::Site make_site(const Target& given) {
  Target target = given;
  target.time_limit = kTimeForCall;
  const auto lane_of = [](const Request& request) {
    if (is_for_birdwatcher(request))
      return request.path.find("/routes/") != std::string::npos ? Lane::dump : Lane::lookup;
    const std::string path = resolve_search(request).path;
    return path == "/routes" || path == "/neighbor" ? Lane::search : Lane::lookup;
  };
  // Other failures name sockets and files, so only our own log gets their words.
  const auto answer = [target,
                       log = std::make_shared<std::pair<std::mutex, std::string>>()](const Request& request) {
    try {
      return answer_or_throw(target, request);
    } catch (const HttpError& error) {
      return refuse(request, error);
    } catch (const BadRequest& error) {
      return refuse(request, {error.is_about_absent_thing() ? 404U : 400U, error.what()});
    } catch (const std::exception& error) {
      const std::lock_guard lock(log->first);
      if (std::exchange(log->second, error.what()) != error.what())
        fmt::print(stderr, "pathseal: {}\n", error.what());
      return refuse(request, {503, "the router does not answer at the moment"});
    }
  };
  return {lane_of, answer};
}

}  // namespace pathseal::cli::web
