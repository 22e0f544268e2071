#include "cli/netconf/subtree_filter.hpp"

#include "support/text.hpp"

namespace pathseal::cli::netconf {
namespace {

using Filters = std::vector<const Element*>;

// A filter that names no namespace of its own inherits NETCONF's, in which there is no data. Nor has any data
// attributes.
bool names(const Element& filter, const Element& data) {
  return filter.name() == data.name() && filter.attributes().empty() &&
         (filter.xmlns() == data.xmlns() || filter.xmlns().empty() || filter.xmlns() == kBaseNamespace);
}

bool is_content_match(const Element& filter) {
  return filter.children().empty() && !support::trim(filter.text()).empty();
}

bool has_content(const Element& filter, const Element& data) {
  return support::trim(filter.text()) == support::trim(data.text());
}

bool meets_content_matches(const Element& filter, const Element& data) {
  return std::ranges::all_of(filter.children(), [&](const Element& match) {
    return !is_content_match(match) || std::ranges::any_of(data.children(), [&](const Element& child) {
      return names(match, child) && has_content(match, child);
    });
  });
}

bool prune_children(const Filters& filters, Element& data);

// Returns whether anything of it is selected.
bool prune(const Filters& filters, Element& data) {
  Filters below;
  for (const Element* filter : filters) {
    if (!names(*filter, data) || (is_content_match(*filter) && !has_content(*filter, data)) ||
        !meets_content_matches(*filter, data))
      continue;
    if (std::ranges::all_of(filter->children(), is_content_match)) return true;
    for (const Element& child : filter->children()) below.push_back(&child);
  }
  return !below.empty() && prune_children(below, data);
}

bool prune_children(const Filters& filters, Element& data) {
  google::protobuf::RepeatedPtrField<Element> kept;
  bool has_selected = false;
  for (Element& child : *data.mutable_children()) {
    const bool is_selected = prune(filters, child);
    has_selected = has_selected || is_selected;
    if (is_selected || child.key()) kept.Add(std::move(child));
  }
  data.mutable_children()->Swap(&kept);
  return has_selected;
}

}  // namespace

void apply_filter(const Element& filter, Element& data) {
  Filters filters;
  for (const Element& child : filter.children()) filters.push_back(&child);
  prune_children(filters, data);
}

void narrow_read(const Element& filter, v1::DatastoreRequest::Read& read) {
  for (const Element& section : filter.children()) {
    read.add_sections(section.name());
    for (const Element& route : section.children()) {
      if (!read.with_state() || section.name() != "bgp" || route.name() != "route") continue;
      const auto key = std::ranges::find(route.children(), "prefix", &Element::name);
      if (key == route.children().end() || !is_content_match(*key))
        throw RpcError("missing-element", "a route is read only by its prefix", "prefix");
      read.add_routes(std::string(support::trim(key->text())));
    }
  }
}

}  // namespace pathseal::cli::netconf
