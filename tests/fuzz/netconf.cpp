// A client's octets, after one that says in what pieces they come. The daemon is a configuration in memory.
#include "bgpd/northbound/grpc/elements.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "cli/netconf/session.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace pathseal::cli::netconf {
namespace {

v1::DatastoreResponse answer(const v1::DatastoreRequest& request, daemon::Document& document) {
  v1::DatastoreResponse response;
  for (const char* name : {"ietf-yang-library", "ietf-datastores"}) {
    if (request.has_list_modules()) response.add_modules()->set_name(name);
  }
  if (request.has_read()) daemon::api::write_elements(document.root, *response.mutable_data());
  if (!request.has_edit()) return response;
  try {
    daemon::Document next = document;
    apply_change(next, daemon::api::read_change(request.edit().config(), request.edit().default_operation()));
    document = next;
  } catch (const daemon::api::ElementError& error) {
    *response.mutable_failure() = error.failure();
  } catch (const daemon::ConfigError& error) {
    response.mutable_failure()->set_path(error.path());
  }
  bgp::require(
      daemon::read_document(print_document(document, daemon::Format::json), "f").root.equals(document.root));
  return response;
}

// Returns the replies. Each must be well framed.
std::vector<std::string> converse(std::string_view input, std::size_t piece) {
  daemon::Document document;
  std::vector<std::string> replies;
  const auto write = [&](std::string_view bytes) {
    MessageReader reader;
    reader.feed(bytes);
    replies.push_back(
        reader.next(bytes.starts_with('\n') ? Framing::chunked : Framing::end_of_message).value());
    bgp::require(!reader.is_within_message());
  };
  Session session(
      1, {[&](const v1::DatastoreRequest& request) { return answer(request, document); }, [] {}, write});
  try {
    while (!input.empty() && session.receive(input.substr(0, piece)))
      input.remove_prefix(std::min(piece, input.size()));
  } catch (const std::runtime_error&) {
    replies.emplace_back("<ended/>");
  }
  return replies;
}

}  // namespace
}  // namespace pathseal::cli::netconf

void pathseal::bgp::fuzz(Reader input) {
  if (input.empty()) return;
  const std::size_t piece = input.u8() + 1U;
  const std::string_view bytes = as_text(input.rest());
  const std::vector<std::string> replies = cli::netconf::converse(bytes, piece);
  require(replies == cli::netconf::converse(bytes, bytes.size()));
  for (const std::string& reply : replies) cli::netconf::parse_xml(reply);
}
