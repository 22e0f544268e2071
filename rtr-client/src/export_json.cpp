// The JSON of rpki-client and of Routinator, which differ in the names of their members.
#include <map>

#include "fields.hpp"

namespace pathseal::rtr {
namespace {

using support::Json;

const Json& either(const Json& object, std::string_view name, std::string_view other_name) {
  const Json* other = object.find(other_name);
  return other != nullptr ? *other : object.member(name);
}

// A record of Routinator's jsonext lives as long as any of its sources.
UnixTime expiry_of(const Json& record) {
  if (const Json* expires = record.find("expires")) return read_expiry(*expires);
  const Json* sources = record.find("source");
  if (sources == nullptr || sources->kind != Json::Kind::array || sources->children.empty()) return kNoExpiry;
  UnixTime latest = 0;
  for (const Json& source : sources->children) {
    const Json* validity = source.find("chainValidity");
    latest = std::max(latest, validity != nullptr ? read_expiry(validity->member("notAfter")) : kNoExpiry);
  }
  return latest;
}

// A misspelt "maxLength" would quietly make routes invalid, so it has to be there.
Vrp read_roa(const Json& roa) {
  const Json& max_length = either(roa, "maxLength", "max_length");
  const bool is_empty = max_length.kind == Json::Kind::null ||
                        (max_length.kind == Json::Kind::string && max_length.text.empty());
  return read_vrp(roa.member("prefix"), is_empty ? std::nullopt : std::optional<Field>(max_length),
                  roa.member("asn"));
}

// Routinator's jsonext names one for each source. They are only labels, so none is a reason to refuse the
// file.
std::uint32_t anchors_of(const Json& record, ExportFile& file) {
  std::uint32_t anchors = 0;
  for (const Json& member : record.children) {
    if (member.key == "ta" || member.key == "tal") anchors |= read_trust_anchor(member.text, file);
    if (member.key != "source") continue;
    for (const Json& source : member.children) anchors |= anchors_of(source, file);
  }
  return anchors;
}

class ExportReader {
 public:
  explicit ExportReader(const Limits& limits) : limits_(limits) {}

  bool take(std::string_view list, std::size_t depth, const Json& element) {
    if (depth == 2 && list == "roas") {
      file_.vrps.push_back({read_roa(element), expiry_of(element)});
      file_.anchors_of_vrps.push_back(anchors_of(element, file_));
      check_limit(file_.vrps.size(), limits_.vrps, "VRPs", element.line);
    } else if (depth == 2 && (list == "bgpsec_keys" || list == "routerKeys")) {
      file_.keys.push_back({{read_asn(element.member("asn")), read_ski(either(element, "ski", "SKI")),
                             read_public_key(either(element, "pubkey", "routerPublicKey"))},
                            expiry_of(element)});
      check_limit(file_.keys.size(), limits_.router_keys, "router keys", element.line);
    } else if (depth == 2 && list == "aspas") {
      add_aspa(element);
    } else {
      // The lists of provider_authorizations lie one level deeper, and stay for `finish`.
      if (depth == 2 && !is_irrelevant(list) && skipped_.size() < kMaxSkippedLists)
        skipped_.emplace(list, element.line);
      return depth == 2;
    }
    return true;
  }

  ExportFile finish(const Json& root) && {
    for (const Json& member : root.members()) {
      if (member.key == "provider_authorizations") {
        for (const Json& family : member.members()) {
          for (const Json& aspa : family.elements()) add_aspa(aspa);
        }
      } else if (member.key != "metadata" && !is_irrelevant(member.key)) {
        if (std::ranges::count(kLists, member.key) != 0) static_cast<void>(member.elements());
        if (!member.children.empty() && skipped_.size() < kMaxSkippedLists)
          skipped_.emplace(member.key, member.line);
      }
    }
    const auto has = [&](std::string_view list) { return root.find(list) != nullptr; };
    for (const auto& [list, line] : skipped_) {
      // With a misspelt list skipped, routes would turn not-found.
      if (!has("roas") || is_misspelt(list))
        throw support::TextError(
            line,
            support::quoted(list) + " is unknown; the lists are roas, aspas, and bgpsec_keys or routerKeys");
      file_.warnings.push_back(fmt::format("{} is unknown, and is skipped", support::quoted(list)));
    }
    if (std::ranges::none_of(kLists, has)) root.fail("\"roas\" is missing");
    return std::move(file_);
  }

 private:
  static constexpr std::array<std::string_view, 4> kLists{"roas", "aspas", "bgpsec_keys", "routerKeys"};

  static constexpr std::size_t kMaxSkippedLists = 16;

  static bool is_misspelt(std::string_view list) {
    return std::ranges::any_of(kLists, [&](std::string_view known) {
      return std::ranges::equal(list, known, [](unsigned char one, unsigned char other) {
        return std::tolower(one) == std::tolower(other);
      });
    });
  }

  static bool is_irrelevant(std::string_view list) {
    return list == "nonfunc_cas" || list == "signedprefixlists";
  }

  void add_aspa(const Json& element) {
    file_.aspas.push_back(
        {read_aspa(either(element, "customer_asid", "customer"), element.member("providers")),
         expiry_of(element)});
    providers_ += file_.aspas.back().record.providers.size();
    check_limit(file_.aspas.size(), limits_.aspas, "ASPAs", element.line);
    check_limit(providers_, limits_.aspa_providers, "ASPA providers", element.line);
  }

  Limits limits_;
  ExportFile file_;
  std::size_t providers_ = 0;
  /// With the line of each.
  std::map<std::string, std::size_t> skipped_;
};

}  // namespace

ExportFile read_json_export(std::string_view text, const Limits& limits) {
  ExportReader reader(limits);
  const Json root =
      support::parse_json(text, [&](std::string_view list, std::size_t depth, const Json& element) {
        return reader.take(list, depth, element);
      });
  return std::move(reader).finish(root);
}

}  // namespace pathseal::rtr
