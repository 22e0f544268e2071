#include "cli/netconf/operations.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/netconf/subtree_filter.hpp"
#include "support/text.hpp"

namespace pathseal::cli::netconf {

/// The children of an operation, each of which must be taken.
class Parameters {
 public:
  explicit Parameters(Element& operation) : rest_(operation.mutable_children()) {}

  std::optional<Element> take_optional(const std::string& name) {
    const auto found = std::ranges::find(*rest_, name, &Element::name);
    if (found == rest_->end()) return std::nullopt;
    Element element = std::move(*found);
    rest_->erase(found);
    return element;
  }
  Element take(const std::string& name) {
    auto element = take_optional(name);
    if (!element) throw RpcError("missing-element", fmt::format("<{}> is missing", name), name);
    return std::move(*element);
  }
  /// Empty if it is absent.
  std::string take_text(const std::string& name) {
    const auto element = take_optional(name);
    if (element && support::trim(element->text()).empty())
      throw RpcError("invalid-value", fmt::format("<{}> is empty", name), name);
    return element ? std::string(support::trim(element->text())) : "";
  }
  /// The first is the default.
  std::string take_choice(const std::string& name, std::initializer_list<std::string_view> choices) {
    std::string text = take_text(name);
    if (text.empty()) return std::string(*choices.begin());
    if (std::ranges::count(choices, text) == 0)
      throw RpcError("invalid-value", fmt::format("<{}> must be one of {}", name, fmt::join(choices, ", ")),
                     name);
    return text;
  }
  /// 0 if it is absent.
  std::uint32_t take_number(const std::string& name) {
    const std::string text = take_text(name);
    const std::uint32_t number = support::parse_number<std::uint32_t>(text).value_or(0);
    if (number == 0 && !text.empty())
      throw RpcError("invalid-value", fmt::format("<{}> must be between 1 and 4294967295", name), name);
    return number;
  }
  /// The one element within <source> or <target>.
  Element take_place(const std::string& name) {
    Element holder = take(name);
    if (holder.children_size() != 1)
      throw RpcError("bad-element", fmt::format("<{}> must name one datastore", name), name);
    return std::move(*holder.mutable_children(0));
  }
  void finish() const {
    if (!rest_->empty())
      throw RpcError("unknown-element",
                     support::quoted(rest_->Get(0).name()) + " is no parameter here, or is given twice",
                     rest_->Get(0).name());
  }

 private:
  google::protobuf::RepeatedPtrField<Element>* rest_;
};

namespace {

using Request = v1::DatastoreRequest;

v1::Datastore datastore_of(const Element& place) {
  if (place.name() == "running") return v1::DATASTORE_RUNNING;
  if (place.name() == "candidate") return v1::DATASTORE_CANDIDATE;
  throw RpcError("invalid-value",
                 support::quoted(place.name()) + " is no datastore; there are running and candidate");
}

void set_edit(Request& request, v1::Datastore target, Element config, const std::string& default_operation) {
  request.mutable_edit()->set_target(target);
  *request.mutable_edit()->mutable_config() = std::move(config);
  request.mutable_edit()->set_default_operation(default_operation);
}

void read_edit_config(Parameters& parameters, Request& request) {
  const v1::Datastore target = datastore_of(parameters.take_place("target"));
  const std::string default_operation =
      parameters.take_choice("default-operation", {"merge", "replace", "none"});
  set_edit(request, target, parameters.take("config"), default_operation);
  request.mutable_edit()->set_test_only(
      parameters.take_choice("test-option", {"test-then-set", "set", "test-only"}) == "test-only");
  if (parameters.take_choice("error-option", {"stop-on-error", "rollback-on-error", "continue-on-error"}) ==
      "continue-on-error")
    throw RpcError("operation-not-supported", "an edit is all or nothing, so it cannot continue on an error");
}

void read_copy_config(Parameters& parameters, Request& request) {
  const v1::Datastore target = datastore_of(parameters.take_place("target"));
  Element source = parameters.take_place("source");
  if (source.name() == "config") return set_edit(request, target, std::move(source), "replace");
  if (datastore_of(source) == target) throw RpcError("invalid-value", "the source is the target");
  if (target == v1::DATASTORE_RUNNING) {
    request.mutable_commit();
  } else {
    request.mutable_discard_changes();
  }
}

void read_delete_config(Parameters& parameters, Request& /*request*/) {
  datastore_of(parameters.take_place("target"));
  throw RpcError("invalid-value",
                 "running and candidate cannot be deleted; discard-changes empties the candidate of changes");
}

void read_validate(Parameters& parameters, Request& request) {
  Element source = parameters.take_place("source");
  source.name() == "config" ? set_edit(request, v1::DATASTORE_RUNNING, std::move(source), "replace")
                            : set_edit(request, datastore_of(source), {}, "merge");
  request.mutable_edit()->set_test_only(true);
}

void read_commit(Parameters& parameters, Request& request) {
  constexpr std::uint32_t kDefaultTimeout = 600;
  Request::Commit& commit = *request.mutable_commit();
  const std::uint32_t timeout = parameters.take_number("confirm-timeout");
  commit.set_persist(parameters.take_text("persist"));
  commit.set_persist_id(parameters.take_text("persist-id"));
  if (parameters.take_optional("confirmed")) {
    commit.set_confirm_seconds(timeout != 0 ? timeout : kDefaultTimeout);
  } else if (timeout != 0 || !commit.persist().empty()) {
    throw RpcError("missing-element", "<confirm-timeout> and <persist> need <confirmed/>", "confirmed");
  }
}

void read_kill_session(Parameters& parameters, Request& request) {
  request.set_kill_session(parameters.take_number("session-id"));
  if (request.kill_session() == 0) throw RpcError("missing-element", "<session-id> is missing", "session-id");
}

// The operations that are answered with <ok/>.
Request read_request(const std::string& name, Parameters& parameters) {
  static const std::map<std::string_view, void (*)(Parameters&, Request&)> readers{
      {"edit-config", read_edit_config},
      {"copy-config", read_copy_config},
      {"delete-config", read_delete_config},
      {"validate", read_validate},
      {"commit", read_commit},
      {"cancel-commit",
       [](Parameters& in, Request& out) {
         out.mutable_cancel_commit()->set_persist_id(in.take_text("persist-id"));
       }},
      {"discard-changes", [](Parameters&, Request& out) { out.mutable_discard_changes(); }},
      {"lock", [](Parameters& in, Request& out) { out.set_lock(datastore_of(in.take_place("target"))); }},
      {"unlock", [](Parameters& in, Request& out) { out.set_unlock(datastore_of(in.take_place("target"))); }},
      {"kill-session", read_kill_session}};
  const auto reader = readers.find(name);
  if (reader == readers.end())
    throw RpcError("operation-not-supported", "there is no operation " + support::quoted(name));
  Request request;
  reader->second(parameters, request);
  parameters.finish();
  return request;
}

Request list_modules() {
  Request request;
  request.mutable_list_modules();
  return request;
}

}  // namespace

Operations::Operations(Ask ask) : ask_(std::move(ask)), library_(send(list_modules())) {}

v1::DatastoreResponse Operations::send(const Request& request) const {
  // The daemon would end the session for more than 65 MiB.
  constexpr std::size_t kMaxRequestSize = 64U << 20U;
  if (request.ByteSizeLong() > kMaxRequestSize)
    throw RpcError("too-big", "the edit is too large; send it in parts");
  v1::DatastoreResponse response = ask_(request);
  if (response.has_failure()) throw RpcError(response.failure());
  return response;
}

Element Operations::get(Parameters& parameters, bool with_state) const {
  Request request;
  Request::Read& read = *request.mutable_read();
  read.set_source(with_state ? v1::DATASTORE_RUNNING : datastore_of(parameters.take_place("source")));
  read.set_with_state(with_state);
  const auto filter = parameters.take_optional("filter");
  parameters.finish();
  if (filter) {
    const auto type = std::ranges::find(filter->attributes(), "type", &Element::Attribute::name);
    if (type != filter->attributes().end() && type->value() != "subtree")
      throw RpcError("bad-attribute", "only subtree filters are supported", "filter", "type");
    narrow_read(*filter, read);
  }
  Element data = make_element(kBaseNamespace, "data");
  data.mutable_children()->Swap(send(request).mutable_data()->mutable_children());
  if (with_state) library_.add_state(data);
  if (filter) apply_filter(*filter, data);
  return data;
}

Element Operations::get_schema(Parameters& parameters) const {
  const Element identifier = parameters.take("identifier");
  const Element version = parameters.take_optional("version").value_or(Element());
  const std::string format = parameters.take_text("format");
  parameters.finish();
  if (!format.empty() && format.substr(format.find(':') + 1) != "yang")
    throw RpcError("invalid-value", "the only format is yang");
  Element data = make_element(kMonitoringNamespace, "data");
  data.set_text(library_.find(support::trim(identifier.text()), support::trim(version.text())).text());
  return data;
}

Element Operations::run(Element& operation) const {
  Parameters parameters(operation);
  const std::string& name = operation.name();
  if (name == "get-schema") return get_schema(parameters);
  if (operation.xmlns() != kBaseNamespace && !operation.xmlns().empty())
    throw RpcError("operation-not-supported",
                   fmt::format("there is no operation {} in that namespace", support::quoted(name)));
  if (name == "get" || name == "get-config") return get(parameters, name == "get");
  send(read_request(name, parameters));
  return make_element(kBaseNamespace, "ok");
}

}  // namespace pathseal::cli::netconf
