#include "cli/netconf/session.hpp"

#include "support/text.hpp"

namespace pathseal::cli::netconf {
namespace {

bool is_base(const Element& element, std::string_view name) {
  return element.name() == name && element.xmlns() == kBaseNamespace;
}

// XPath wants a prefix before each name, where the API has one only before the first.
std::string to_xpath(std::string_view path) {
  constexpr std::string_view kPrefix = "pathseal:";
  std::string xpath;
  char quote = '\0';
  for (std::size_t i = 0; i < path.size(); ++i) {
    const char letter = path[i];
    xpath += letter;
    if (quote != '\0' ? letter == quote : letter == '\'' || letter == '"')
      quote = quote != '\0' ? '\0' : letter;
    const std::string_view rest = path.substr(i + 1);
    if (quote == '\0' && (letter == '/' || letter == '[') && !rest.empty() && rest[0] != '.' &&
        !rest.starts_with(kPrefix))
      xpath += kPrefix;
  }
  return xpath;
}

const char* layer_of(const Failure& failure) {
  if (failure.tag() == "malformed-message" || failure.bad_element() == "rpc") return "rpc";
  return failure.path().empty() ? "protocol" : "application";
}

Element& operation_in(Element& rpc) {
  if (std::ranges::count(rpc.attributes(), "message-id", &Element::Attribute::name) == 0)
    throw RpcError("missing-attribute", "the <rpc> has no message-id", "rpc", "message-id");
  if (rpc.children_size() != 1) throw RpcError("bad-element", "an <rpc> must hold one operation", "rpc");
  return *rpc.mutable_children(0);
}

}  // namespace

Session::Session(std::uint32_t id, Ends ends) : ends_(std::move(ends)), operations_(ends_.ask) {
  Element hello = make_element(kBaseNamespace, "hello");
  Element& list = add_child(hello, "capabilities");
  for (const std::string& capability : operations_.library().capabilities())
    add_child(list, "capability", capability);
  add_child(hello, "session-id", std::to_string(id));
  send(hello);
}

bool Session::receive(std::string_view bytes) {
  reader_.feed(bytes);
  try {
    while (const auto message = reader_.next(framing_)) {
      if (!has_hello_) {
        take_hello(*message);
      } else if (!answer(*message)) {
        return false;
      }
    }
  } catch (const MessageTooBig& error) {
    if (has_hello_)
      send_error(make_element(kBaseNamespace, "rpc-reply"), RpcError("too-big", error.what()).failure());
    throw;
  }
  return true;
}

void Session::take_hello(const std::string& message) {
  const Element hello = parse_xml(message);
  if (!is_base(hello, "hello"))
    throw std::runtime_error("the first message must be a <hello> in NETCONF's namespace");
  bool has_base = false;
  for (const Element& child : hello.children()) {
    if (child.name() == "session-id") throw std::runtime_error("a client's hello must have no session-id");
    for (const Element& capability : child.children()) {
      const std::string_view whole = support::trim(capability.text());
      const std::string_view name = whole.substr(0, whole.find('?'));
      has_base = has_base || name == kBase10 || name == kBase11;
      if (name == kBase11) framing_ = Framing::chunked;
    }
  }
  if (!has_base) throw std::runtime_error("the hello offers neither base:1.0 nor base:1.1");
  has_hello_ = true;
}

bool Session::answer(const std::string& message) {
  Element reply = make_element(kBaseNamespace, "rpc-reply");
  bool closes = false;
  try {
    Element rpc = parse_xml(message);
    *reply.mutable_attributes() = rpc.attributes();
    if (!is_base(rpc, "rpc"))
      throw RpcError("malformed-message", "a request must be an <rpc> in NETCONF's namespace");
    Element& operation = operation_in(rpc);
    closes = operation.name() == "close-session";
    if (closes) ends_.release();
    Element result = closes ? make_element(kBaseNamespace, "ok") : operations_.run(operation);
    reply.mutable_children()->Add(std::move(result));
    send(reply);
  } catch (const RpcError& error) {
    send_error(std::move(reply), error.failure());
  }
  return !closes;
}

void Session::send_error(Element reply, const Failure& failure) const {
  Element& error = add_child(reply, "rpc-error");
  add_child(error, "error-type", layer_of(failure));
  // That tag is new in base:1.1.
  const bool is_too_new = failure.tag() == "malformed-message" && framing_ != Framing::chunked;
  add_child(error, "error-tag", is_too_new ? "operation-failed" : failure.tag());
  add_child(error, "error-severity", "error");
  if (!failure.path().empty())
    declare_prefix(add_child(error, "error-path", to_xpath(failure.path())), "pathseal", kOwnNamespace);
  add_child(error, "error-message", failure.message());
  Element info = make_element(kBaseNamespace, "error-info");
  if (!failure.bad_attribute().empty()) add_child(info, "bad-attribute", failure.bad_attribute());
  if (!failure.bad_element().empty()) add_child(info, "bad-element", failure.bad_element());
  if (failure.tag() == "lock-denied") add_child(info, "session-id", std::to_string(failure.session_id()));
  if (!info.children().empty()) *error.add_children() = std::move(info);
  send(reply);
}

}  // namespace pathseal::cli::netconf
