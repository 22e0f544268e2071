// Each line is a path, as in /a/b[key=value]. With a tab and JSON after it, it is an update, or with two tabs
// a replacement; alone it is a deletion.
#include "bgpd/northbound/gnmi/notifier.hpp"
#include "bgpd/northbound/gnmi/set_changes.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "support/text.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace pathseal::daemon::api {
namespace {

using bgp::require;
using Leaves = std::map<std::string, std::string>;

std::string_view take_until(std::string_view& text, std::string_view ends) {
  const std::string_view word = text.substr(0, text.find_first_of(ends));
  text.remove_prefix(word.size());
  return word;
}

gnmi::Path take_path(std::string_view& line) {
  gnmi::Path path;
  path.set_origin(std::string(take_until(line, "/\t")));
  const auto take_word = [&](std::string_view ends) {
    line.remove_prefix(std::min<std::size_t>(1, line.size()));
    return std::string(take_until(line, ends));
  };
  while (line.starts_with('/')) {
    gnmi::PathElem& element = *path.add_elem();
    element.set_name(take_word("/[\t"));
    while (line.starts_with('[')) {
      const std::string key = take_word("=");
      (*element.mutable_key())[key] = take_word("]");
      take_word("/[\t");
    }
  }
  return path;
}

gnmi::SetRequest read_request(std::string_view text) {
  gnmi::SetRequest request;
  while (!text.empty()) {
    std::string_view line = support::take_line(text);
    if (line.ends_with('\n')) line.remove_suffix(1);
    const gnmi::Path path = take_path(line);
    if (line.empty()) {
      *request.add_delete_() = path;
      continue;
    }
    gnmi::Update& update = line.starts_with("\t\t") ? *request.add_replace() : *request.add_update();
    *update.mutable_path() = path;
    update.mutable_val()->set_json_ietf_val(std::string(line));
  }
  return request;
}

// No name or key has a line feed.
std::string text_of(const gnmi::Path& path) {
  std::string text;
  for (const gnmi::PathElem& element : path.elem()) {
    text += element.name();
    for (const auto& [name, value] : Leaves(element.key().begin(), element.key().end()))
      text += "[" + value + "\n]";
    text += '\n';
  }
  return text;
}

// What a subscriber holds once protobuf's own parser has read our notifications.
Leaves follow(Leaves leaves, const DocumentNode& before, const DocumentNode& after) {
  const auto write = [&](const gnmi::SubscribeResponse& sent, bool /*more_follow*/) {
    gnmi::SubscribeResponse response;
    require(response.ParseFromString(sent.SerializeAsString()) && response.has_update());
    const std::string prefix = text_of(response.update().prefix());
    for (const gnmi::Path& gone : response.update().delete_())
      std::erase_if(leaves, [&](const auto& leaf) { return leaf.first.starts_with(prefix + text_of(gone)); });
    for (const gnmi::Update& update : response.update().update())
      leaves[prefix + text_of(update.path())] = update.val().SerializeAsString();
    return true;
  };
  const SubscribeStream stream{{}, write, {}, {}};
  Notifier(stream, gnmi::PROTO, "").notify({}, {SchemaPath()}, before, after, false);
  return leaves;
}

void fuzz_set(const gnmi::SetRequest& request) {
  static const Document before = read_document(
      "bgp { as 1; router-id 1.1.1.1; neighbor ::2 { peer-as 2; import-policy p q }; neighbor ::3 peer-as 3 "
      "}\n"
      "policies policy p { statement a then accept; statement b set med +1 }\nrpki cache c { address x; tls "
      "}",
      "f");
  Document after = before;
  try {
    SetChanges(request).apply_to(after);
  } catch (const std::invalid_argument&) {
    return;
  } catch (const std::runtime_error&) {
    return;
  }
  require(read_document(print_document(after, Format::json), "f").root.equals(after.root));
  require(follow(follow({}, {}, before.root), before.root, after.root) == follow({}, {}, after.root));
}

}  // namespace
}  // namespace pathseal::daemon::api

void pathseal::bgp::fuzz(Reader input) {
  daemon::api::fuzz_set(daemon::api::read_request(as_text(input.rest())));
}
