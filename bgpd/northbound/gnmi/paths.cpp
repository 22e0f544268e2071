#include "bgpd/northbound/gnmi/paths.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/state/openconfig.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::string_view kOwnModule = "pathseal";

bool is_openconfig_module(std::string_view name) {
  return name.starts_with("openconfig") || name.starts_with("oc-");
}

std::string_view module_in(std::string_view name) {
  const std::size_t colon = name.find(':');
  return colon == std::string_view::npos ? "" : name.substr(0, colon);
}

bool allows_model(const Models& models, bool openconfig) {
  return models.empty() || std::ranges::any_of(models, [&](const gnmi::ModelData& model) {
           return openconfig ? is_openconfig_module(model.name()) : model.name() == kOwnModule;
         });
}

// Some clients turn the module of the first element into the origin.
bool is_in_openconfig(std::string_view origin, std::string_view first, const Models& models) {
  if (!origin.empty() && origin != kOwnModule && origin != "rfc7951" && !is_openconfig_module(origin))
    throw Unsupported(
        fmt::format("the origin {} is unknown; there are pathseal and openconfig", support::quoted(origin)));
  if (const std::string_view module = module_in(first); !module.empty()) return is_openconfig_module(module);
  if (origin == kOwnModule || is_openconfig_module(origin)) return origin != kOwnModule;
  return openconfig_root().find(first) != nullptr || !allows_model(models, false);
}

void append_elements(const gnmi::Path& path, std::vector<PathElement>& elements) {
  if (path.elem().empty() && !path.element().empty())
    throw std::invalid_argument("a path must have elem, and not only the deprecated element");
  for (const gnmi::PathElem& element : path.elem())
    elements.push_back({element.name(), {element.key().begin(), element.key().end()}});
}

}  // namespace

std::string_view Origin::module() const { return is_openconfig ? kOpenConfigModule : kOwnModule; }

RequestedPath read_path(const gnmi::Path& prefix, const gnmi::Path& path, const Models& models) {
  if (!prefix.origin().empty() && !path.origin().empty() && prefix.origin() != path.origin())
    throw std::invalid_argument("the prefix and the path have different origins");
  std::vector<PathElement> elements;
  append_elements(prefix, elements);
  append_elements(path, elements);
  RequestedPath result{
      {.name = path.origin().empty() ? prefix.origin() : path.origin()}, {}, to_string(elements)};
  Origin& origin = result.origin;
  const std::string first = elements.empty() ? "*" : elements[0].name;
  origin.is_openconfig = is_in_openconfig(origin.name, first, models);
  if (!allows_model(models, origin.is_openconfig))
    throw Unsupported(result.text + " is in none of the models of use_models");
  // Without an origin, a client would take a bare name for OpenConfig's.
  const bool is_wildcard = first == "*" || first == "...";
  origin.is_qualified =
      !module_in(first).empty() || (is_wildcard && origin.name.empty() && !origin.is_openconfig);
  for (PathElement& element : elements) {
    const std::string_view module = module_in(element.name);
    if (origin.is_openconfig ? is_openconfig_module(module) : module == kOwnModule)
      element.name.erase(0, module.size() + 1);
    if (origin.is_openconfig) respell_openconfig_keys(element);
  }
  try {
    result.selection = resolve_path(origin.is_openconfig ? openconfig_root() : schema_root(), elements);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(fmt::format("{}: {}", result.text, error.what()));
  }
  if (result.selection.empty()) throw UnknownPath(result.text + ": the model has no such node");
  return result;
}

DocumentNode read_origin(const Origin& origin, const Selection& selection, gnmi::GetRequest::DataType type,
                         Defaults defaults, Snapshots& snapshots) {
  const bool with_state = type != gnmi::GetRequest::CONFIG;
  if (origin.is_openconfig)
    return with_state ? read_openconfig(selection, snapshots) : DocumentNode{&openconfig_root()};
  const bool with_configuration = type == gnmi::GetRequest::ALL || type == gnmi::GetRequest::CONFIG;
  return read_data(
      {selection, with_configuration ? snapshots.commits().document.get() : nullptr, with_state, defaults},
      snapshots);
}

}  // namespace pathseal::daemon::api
