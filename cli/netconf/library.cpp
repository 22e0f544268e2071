#include "cli/netconf/library.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace pathseal::cli::netconf {
namespace {

constexpr std::string_view kLibraryModule = "ietf-yang-library";
// The one set of modules, and the one schema.
constexpr std::string_view kEverything = "all";

Element& add_key(Element& entry, std::string_view name, std::string_view value) {
  Element& key = add_child(entry, name, value);
  key.set_key(true);
  return key;
}

Element& add_module(Element& parent, std::string_view list, const Library::Module& module,
                    bool revision_is_key) {
  Element& entry = add_child(parent, list);
  add_key(entry, "name", module.name());
  add_child(entry, "revision", module.revision()).set_key(revision_is_key);
  add_child(entry, "namespace", module.xmlns());
  return entry;
}

}  // namespace

Library::Library(const v1::DatastoreResponse& response)
    : modules_(response.modules().begin(), response.modules().end()),
      content_id_(fmt::format("{:016x}", std::hash<std::string>()(response.SerializeAsString()))) {}

const Library::Module& Library::find(std::string_view name, std::string_view revision) const {
  const auto found = std::ranges::find(modules_, name, &Module::name);
  if (found == modules_.end()) throw RpcError("invalid-value", "there is no module " + support::quoted(name));
  if (!revision.empty() && revision != found->revision())
    throw RpcError("invalid-value", fmt::format("{} is here only in revision {}", name, found->revision()));
  return *found;
}

std::vector<std::string> Library::capabilities() const {
  std::vector<std::string> all{std::string(kBase10), std::string(kBase11)};
  const std::string library = fmt::format("yang-library:1.0?revision={}&module-set-id={}",
                                          find(kLibraryModule, "").revision(), content_id_);
  for (const char* name :
       {"candidate:1.0", "confirmed-commit:1.0", "confirmed-commit:1.1", "rollback-on-error:1.0",
        "validate:1.0", "validate:1.1", "writable-running:1.0", library.c_str()})
    all.push_back(fmt::format("urn:ietf:params:netconf:capability:{}", name));
  all.push_back(fmt::format("{}?module=ietf-netconf-monitoring&revision=2010-10-04", kMonitoringNamespace));
  // For clients that do not read the library.
  for (const Module& module : modules_)
    all.push_back(fmt::format("{}?module={}&revision={}", module.xmlns(), module.name(), module.revision()));
  return all;
}

Element Library::yang_library() const {
  Element root = make_element(find(kLibraryModule, "").xmlns(), "yang-library");
  Element& set = add_child(root, "module-set");
  add_key(set, "name", kEverything);
  for (const Module& module : modules_)
    add_module(set, module.implemented() ? "module" : "import-only-module", module, !module.implemented());
  Element& schema = add_child(root, "schema");
  add_key(schema, "name", kEverything);
  add_child(schema, "module-set", kEverything);
  for (const char* name : {"ds:running", "ds:candidate"}) {
    Element& datastore = add_child(root, "datastore");
    declare_prefix(add_key(datastore, "name", name), "ds", find("ietf-datastores", "").xmlns());
    add_child(datastore, "schema", kEverything);
  }
  add_child(root, "content-id", content_id_);
  return root;
}

Element Library::modules_state() const {
  Element root = make_element(find(kLibraryModule, "").xmlns(), "modules-state");
  add_child(root, "module-set-id", content_id_);
  for (const Module& module : modules_)
    add_child(add_module(root, "module", module, true), "conformance-type",
              module.implemented() ? "implement" : "import");
  return root;
}

Element Library::netconf_state() const {
  Element root = make_element(kMonitoringNamespace, "netconf-state");
  Element& list = add_child(root, "capabilities");
  for (const std::string& capability : capabilities()) add_child(list, "capability", capability);
  Element& schemas = add_child(root, "schemas");
  for (const Module& module : modules_) {
    Element& schema = add_child(schemas, "schema");
    add_key(schema, "identifier", module.name());
    add_key(schema, "version", module.revision());
    add_key(schema, "format", "yang");
    add_child(schema, "namespace", module.xmlns());
    add_child(schema, "location", "NETCONF");
  }
  return root;
}

void Library::add_state(Element& data) const {
  *data.add_children() = yang_library();
  *data.add_children() = modules_state();
  *data.add_children() = netconf_state();
}

}  // namespace pathseal::cli::netconf
