#include <fmt/core.h>

#include <boost/json/serialize.hpp>
#include <map>
#include <set>
#include "pathseal/rtr/slurm.hpp"

namespace pathseal::rtr {
namespace {

std::vector<Vrp> filter_vrps(std::span<const Vrp> vrps, std::span<const Slurm::PrefixFilter> filters) {
  std::map<std::optional<bgp::Asn>, std::vector<bgp::Prefix>> prefixes;
  for (const auto& filter : filters) {
    for (const bgp::Family family : bgp::kFamilies) {
      prefixes[filter.asn].push_back(filter.prefix.value_or(bgp::Prefix::default_route(family)));
    }
  }
  std::map<std::optional<bgp::Asn>, bgp::PrefixCover> covers;
  for (auto& [asn, list] : prefixes) covers.emplace(asn, std::move(list));
  const auto covered = [&](std::optional<bgp::Asn> asn, const bgp::Prefix& prefix) {
    const auto found = covers.find(asn);
    return found != covers.end() && found->second.covers(prefix);
  };
  std::vector<Vrp> kept;
  kept.reserve(vrps.size());
  std::ranges::copy_if(vrps, std::back_inserter(kept), [&](const Vrp& vrp) {
    return !covered(std::nullopt, vrp.prefix) && !covered(vrp.asn, vrp.prefix);
  });
  return kept;
}

std::vector<bgp::Prefix> prefixes_of(const Slurm& slurm) {
  std::vector<bgp::Prefix> prefixes;
  for (const auto& filter : slurm.prefix_filters) {
    if (filter.prefix) prefixes.push_back(*filter.prefix);
  }
  for (const Vrp& vrp : slurm.assertions.vrps) prefixes.push_back(vrp.prefix);
  return prefixes;
}

std::set<std::string> as_resources_of(const Slurm& slurm) {
  std::set<std::string> names;
  const auto keys = [&](bgp::Asn asn) { names.insert(fmt::format("the router keys of AS{}", asn)); };
  const auto aspa = [&](bgp::Asn asn) { names.insert(fmt::format("the ASPA of AS{}", asn)); };
  for (const auto& filter : slurm.key_filters) {
    if (filter.asn) keys(*filter.asn);
  }
  for (const auto& key : slurm.assertions.keys) keys(key.asn);
  for (const bgp::Asn customer : slurm.aspa_filters) aspa(customer);
  for (const Aspa& record : slurm.assertions.aspas) aspa(record.customer);
  return names;
}

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& from) {
  to.insert(to.end(), from.begin(), from.end());
}

}  // namespace

Dataset Slurm::apply(const Dataset& data) const {
  Dataset kept = data;
  if (!prefix_filters.empty())
    kept.vrps = std::make_shared<const VrpTable>(filter_vrps(data.vrps->all(), prefix_filters));
  if (!aspa_filters.empty()) {
    const std::set customers(aspa_filters.begin(), aspa_filters.end());
    std::vector<Aspa> aspas;
    std::ranges::copy_if(data.aspas->all(), std::back_inserter(aspas),
                         [&](const Aspa& aspa) { return !customers.contains(aspa.customer); });
    kept.aspas = std::make_shared<const AspaTable>(std::move(aspas));
  }
  if (!key_filters.empty()) {
    std::vector<bgp::RouterKey> keys = *data.keys;
    std::erase_if(keys, [&](const bgp::RouterKey& key) {
      return std::ranges::any_of(key_filters, [&](const KeyFilter& filter) {
        return filter.asn.value_or(key.asn) == key.asn &&
               (!filter.ski || std::ranges::equal(*filter.ski, key.ski));
      });
    });
    kept.keys = std::make_shared<const std::vector<bgp::RouterKey>>(std::move(keys));
  }
  return Dataset::unite(std::array{kept, Dataset::from(assertions)});
}

std::string Slurm::overlap(const Slurm& other) const {
  for (const auto& [inner, outer] : {std::pair(this, &other), std::pair(&other, this)}) {
    const bgp::PrefixCover cover(prefixes_of(*outer));
    for (const bgp::Prefix& prefix : prefixes_of(*inner)) {
      if (cover.covers(prefix)) return prefix.to_string();
    }
  }
  const std::set<std::string> theirs = as_resources_of(other);
  for (const std::string& name : as_resources_of(*this)) {
    if (theirs.contains(name)) return name;
  }
  return {};
}

void Slurm::merge(const Slurm& other) {
  append(prefix_filters, other.prefix_filters);
  append(key_filters, other.key_filters);
  append(aspa_filters, other.aspa_filters);
  append(assertions.vrps, other.assertions.vrps);
  append(assertions.aspas, other.assertions.aspas);
  append(assertions.keys, other.assertions.keys);
}

std::string format_slurm(const bgp::RouterKey& key) {
  const auto url_safe = [](bgp::Bytes bytes) {
    std::string text = to_base64(bytes);
    std::erase(text, '=');
    std::ranges::replace(text, '+', '-');
    std::ranges::replace(text, '/', '_');
    return text;
  };
  using boost::json::array;
  using boost::json::object;
  array assertions;
  assertions.push_back(
      object{{"asn", key.asn}, {"SKI", url_safe(key.ski)}, {"routerPublicKey", url_safe(key.public_key)}});
  return boost::json::serialize(object{
             {"slurmVersion", 1},
             {"validationOutputFilters", object{{"prefixFilters", array()}, {"bgpsecFilters", array()}}},
             {"locallyAddedAssertions",
              object{{"prefixAssertions", array()}, {"bgpsecAssertions", assertions}}}}) +
         "\n";
}

}  // namespace pathseal::rtr
