#include <fmt/format.h>
#include <fmt/ranges.h>

#include "pathseal/rtr/slurm.hpp"

#include "fields.hpp"

namespace pathseal::rtr {
namespace {

using support::Json;
using Names = std::initializer_list<std::string_view>;

constexpr std::size_t kMaxSlurmSize = 256U << 20U;

// RFC 8416 section 3.1. A misspelt member would widen a filter.
void allow_only(const Json& object, Names names) {
  for (const Json& member : object.members()) {
    if (std::ranges::count(names, member.key) != 0) continue;
    member.fail(
        fmt::format("{} is unknown; known here are {}", support::quoted(member.key), fmt::join(names, ", ")));
  }
}

// A list that is left out counts as empty, as StayRTR's users write it.
std::span<const Json> entries(const Json& section, std::string_view list, Names members) {
  const Json* array = section.find(list);
  if (array == nullptr) return {};
  for (const Json& entry : array->elements()) allow_only(entry, members);
  return array->children;
}

void read_filters(const Json& section, Slurm& slurm) {
  allow_only(section, {"prefixFilters", "bgpsecFilters", "aspaFilters"});
  for (const Json& entry : entries(section, "prefixFilters", {"prefix", "asn", "comment"})) {
    Slurm::PrefixFilter& filter = slurm.prefix_filters.emplace_back();
    if (const Json* prefix = entry.find("prefix")) filter.prefix = read_prefix(*prefix);
    if (const Json* asn = entry.find("asn")) filter.asn = read_asn(*asn);
    if (!filter.prefix && !filter.asn) entry.fail(R"(a filter needs "prefix" or "asn")");
  }
  for (const Json& entry : entries(section, "bgpsecFilters", {"asn", "SKI", "comment"})) {
    Slurm::KeyFilter& filter = slurm.key_filters.emplace_back();
    if (const Json* asn = entry.find("asn")) filter.asn = read_asn(*asn);
    if (const Json* ski = entry.find("SKI")) {
      // Forty hexadecimal digits would pass for base64, and then match nothing.
      const bool hexadecimal = ski->scalar().size() >= 2 * sizeof(bgp::Ski);
      filter.ski = hexadecimal ? bgp::to_buffer(read_ski(*ski)) : from_base64(ski->text);
      if (!filter.ski) Field(*ski).fail("is not an SKI in base64");
    }
    if (!filter.asn && !filter.ski) entry.fail(R"(a filter needs "asn" or "SKI")");
  }
  for (const Json& entry : entries(section, "aspaFilters", {"customerAsn", "comment"})) {
    slurm.aspa_filters.push_back(read_asn(entry.member("customerAsn")));
  }
}

void read_assertions(const Json& section, Records& records) {
  allow_only(section, {"prefixAssertions", "bgpsecAssertions", "aspaAssertions"});
  for (const Json& entry :
       entries(section, "prefixAssertions", {"prefix", "asn", "maxPrefixLength", "comment"})) {
    const Json* length = entry.find("maxPrefixLength");
    records.vrps.push_back(read_vrp(entry.member("prefix"),
                                    length != nullptr ? std::optional<Field>(*length) : std::nullopt,
                                    entry.member("asn")));
  }
  for (const Json& entry :
       entries(section, "bgpsecAssertions", {"asn", "SKI", "routerPublicKey", "comment"})) {
    records.keys.push_back({read_asn(entry.member("asn")), read_ski(entry.member("SKI")),
                            read_public_key(entry.member("routerPublicKey"))});
  }
  for (const Json& entry : entries(section, "aspaAssertions", {"customerAsn", "providerAsns", "comment"})) {
    const Aspa& aspa =
        records.aspas.emplace_back(read_aspa(entry.member("customerAsn"), entry.member("providerAsns")));
    if (std::ranges::count(aspa.providers, aspa.customer) != 0)
      entry.fail("an AS cannot be its own provider");
  }
}

Slurm read_slurm(const Json& root) {
  allow_only(root, {"slurmVersion", "validationOutputFilters", "locallyAddedAssertions"});
  const Json& version = root.member("slurmVersion");
  if (version.text != "1" && version.text != "2") version.fail("slurmVersion must be 1 or 2");
  const Json& filters = root.member("validationOutputFilters");
  const Json& assertions = root.member("locallyAddedAssertions");
  for (const Json* list : {filters.find("aspaFilters"), assertions.find("aspaAssertions")}) {
    if (list != nullptr && version.text == "1") list->fail(list->key + " needs slurmVersion 2");
  }
  Slurm slurm;
  read_filters(filters, slurm);
  read_assertions(assertions, slurm.assertions);
  return slurm;
}

}  // namespace

Slurm parse_slurm(std::string data, std::string_view name) {
  return naming_file(name, [&] {
    return read_slurm(
        support::parse_json(support::normalize_text(support::decompress(std::move(data), kMaxSlurmSize))));
  });
}

Slurm load_slurm(std::span<const std::filesystem::path> files) {
  std::vector<Slurm> parts;
  Slurm united;
  for (const std::filesystem::path& file : files) {
    Slurm part = parse_slurm(
        naming_file(file.string(), [&] { return support::read_file(file, kMaxSlurmSize); }), file.string());
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const std::string shared = part.overlap(parts[i]);
      if (shared.empty()) continue;
      throw std::runtime_error(fmt::format("{} and {} both have a say about {} (RFC 8416 section 4.2)",
                                           files[i].string(), file.string(), shared));
    }
    united.merge(part);
    parts.push_back(std::move(part));
  }
  return united;
}

}  // namespace pathseal::rtr
