#include "bgpd/northbound/config/policy_sets.hpp"

#include <fmt/format.h>

#include "bgpd/northbound/config/digest.hpp"
#include "bgpd/northbound/config/set_files.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

using bgp::Shared;

// What differs between the three kinds of set.
struct OfPrefixes {
  using Set = bgp::PrefixSet;
  using Member = bgp::PrefixRange;
  static constexpr std::string_view kList = "prefix-set";
  static constexpr std::string_view kBuiltin = "bogon-prefixes";
  static constexpr auto kCompiled = &Policies::prefix_sets;

  static Member parse(const std::string& text) { return Member::from_string(text); }
  static Shared<Set> make(const std::vector<Member>& members) { return Shared<Set>::make(members); }
  static std::vector<Member> builtin() { return bgp::bogon_prefixes(); }
  static std::vector<Member> parse_file(std::string data, const std::string& file) {
    return parse_prefix_ranges(std::move(data), file);
  }
};

struct OfAses {
  using Set = bgp::AsSet;
  // Nothing stands for peer-as.
  using Member = std::optional<bgp::NumberRange>;
  static constexpr std::string_view kList = "as-set";
  static constexpr std::string_view kBuiltin = "bogon-asns";
  static constexpr auto kCompiled = &Policies::as_sets;

  static Member parse(const std::string& text) {
    if (text == "peer-as") return std::nullopt;
    return parse_as_range(text);
  }
  static Shared<Set> make(const std::vector<Member>& members) {
    std::vector<bgp::NumberRange> ranges;
    for (const Member& member : members) {
      if (member) ranges.push_back(*member);
    }
    return Shared<Set>::make(ranges, ranges.size() != members.size());
  }
  static std::vector<Member> as_members(const std::vector<bgp::NumberRange>& all) {
    return {all.begin(), all.end()};
  }
  static std::vector<Member> builtin() { return as_members(bgp::bogon_asns()); }
  static std::vector<Member> parse_file(std::string data, const std::string& file) {
    return as_members(parse_as_numbers(std::move(data), file));
  }
};

struct OfCommunities {
  using Set = bgp::CommunitySet;
  using Member = bgp::CommunityPattern;
  static constexpr std::string_view kList = "community-set";
  static constexpr auto kCompiled = &Policies::community_sets;

  static Member parse(const std::string& text) { return Member::from_string(text); }
  static Shared<Set> make(const std::vector<Member>& members) { return Shared<Set>::make(members); }
};

template <typename Kind>
bool reads_as_member(const std::string& text) {
  try {
    Kind::parse(text);
    return true;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

// Version 0.1 took these for names, and what it stored has to load.
bool was_a_name(const std::string& text) {
  const bool is_typed_as = text.find_first_of(":/") == std::string::npos && !bgp::parse_asn(text) &&
                           text.find_first_of(".Aa") != std::string::npos;
  return is_typed_as || text.find("peer-as") != std::string::npos || text.ends_with('-') ||
         text.starts_with("bandwidth:");
}

template <typename Kind>
typename Kind::Member read_member(const Value& value) {
  const std::string& text = value.text;
  if (std::isalpha(static_cast<unsigned char>(text[0])) != 0 && text.find(':') == std::string::npos &&
      !reads_as_member<Kind>(text))
    value.node.fail(fmt::format("there is no {} {}", Kind::kList, support::quoted(text)));
  return at_node(value.node, [&] { return Kind::parse(text); });
}

class SetReader {
 public:
  SetReader(const SetFiles& files, const Policies& running, Policies& compiled, Warnings& warnings)
      : files_(&files), running_(&running), compiled_(&compiled), warnings_(&warnings) {}

  template <typename Kind>
  Shared<typename Kind::Set> define(const YangNode& entry,
                                    const std::vector<typename Kind::Member>& members) {
    const std::string name = entry["name"].text();
    if (reads_as_member<Kind>(name) && !was_a_name(name))
      warnings_->attempt(
          [&] { entry["name"].fail("this reads as a member of a set, so it cannot be the name of one"); });
    auto set = Kind::make(members);
    const auto& before = running_->*Kind::kCompiled;
    const auto old = before.find(name);
    if (old != before.end() && old->second == set) set = old->second;
    const bool was_full = old != before.end() && !old->second->empty();
    if (set->empty() && (was_full || has_files(entry))) {
      warnings_->add(entry, fmt::format("{} {} is {}empty, so no route matches it", Kind::kList, name,
                                        was_full ? "suddenly " : ""));
    }
    return (compiled_->*Kind::kCompiled)[name] = set;
  }

  // Returns the built-in set, with its extension.
  template <typename Kind>
  Shared<typename Kind::Set> define_all(const YangNode& policies) {
    auto builtin = Kind::make(Kind::builtin());
    for (const YangNode& entry : policies.all(Kind::kList)) {
      const Contents contents = read_files(entry);
      auto set = find_unchanged<Kind>(entry, contents);
      std::vector<typename Kind::Member> members;
      if (!set) warnings_->attempt([&] { members = read_members<Kind>(entry, contents); });
      const bool extends = entry["extend"].flag();
      if (extends && entry["name"].text() != Kind::kBuiltin)
        warnings_->attempt([&] {
          entry["extend"].fail(fmt::format("the only built-in {} is {}", Kind::kList, Kind::kBuiltin));
        });
      if (!extends && entry["name"].text() == Kind::kBuiltin) {
        warnings_->add(entry, fmt::format("{} {} hides the built-in set from your policies, and the built-in "
                                          "policy never sees it; give it \"extend\" to add to that set",
                                          Kind::kList, Kind::kBuiltin));
      }
      if (extends) std::ranges::copy(Kind::builtin(), std::back_inserter(members));
      if (!set) set = define<Kind>(entry, members);
      if (extends) builtin = set;
    }
    (compiled_->*Kind::kCompiled).emplace(Kind::kBuiltin, builtin);
    return builtin;
  }

 private:
  /// Of those files that could be read.
  using Contents = std::map<std::string, std::string>;

  static bool has_files(const YangNode& entry) {
    return entry.name() != OfCommunities::kList && entry["file"];
  }

  [[nodiscard]] Contents read_files(const YangNode& entry) const {
    Contents contents;
    for (const YangNode& leaf : entry.all("file")) {
      try {
        contents.emplace(leaf.text(), files_->read(leaf.text()));
      } catch (const std::runtime_error&) {
        continue;  // `load` reports it, or finds a copy.
      }
    }
    return contents;
  }

  static std::string key_of(const YangNode& entry) { return entry.name() + " " + entry["name"].text(); }

  // The running set, if it was made from the same members and files. Otherwise null.
  template <typename Kind>
  Shared<typename Kind::Set> find_unchanged(const YangNode& entry, const Contents& contents) {
    std::string source;
    const SchemaNode* last = nullptr;
    for (const DocumentNode& leaf : entry.children()) {
      if (std::exchange(last, leaf.schema) != leaf.schema) source += "\t" + leaf.schema->name + "\n";
      (source += leaf.value) += '\n';
    }
    for (const auto& [file, content] : contents) source += fmt::format("\n{} {}", file, digest_of(content));
    const std::string& digest = compiled_->set_digests[key_of(entry)] = digest_of(source);
    const auto old = running_->set_digests.find(key_of(entry));
    if (old == running_->set_digests.end() || old->second != digest) return {};
    const auto& set = (running_->*Kind::kCompiled).at(entry["name"].text());
    if (set->empty()) return {};
    for (const auto& [file, content] : contents) compiled_->file_sizes[file] = running_->file_sizes.at(file);
    return (compiled_->*Kind::kCompiled)[entry["name"].text()] = set;
  }

  template <typename Kind>
  std::vector<typename Kind::Member> read_members(const YangNode& entry, const Contents& contents) {
    auto members = parse_all(values_in(entry.all("member")), Kind::parse);
    for (const YangNode& leaf : entry.all("file"))
      std::ranges::copy(at_node(leaf, [&] { return load<Kind>(entry, leaf, contents); }),
                        std::back_inserter(members));
    return members;
  }

  template <typename Kind>
  std::vector<typename Kind::Member> load(const YangNode& entry, const YangNode& leaf,
                                          const Contents& contents) {
    const std::string& file = leaf.text();
    const std::string set = key_of(entry);
    std::vector<typename Kind::Member> members;
    // A set with a bad or empty file is read again at each commit, which gives its warnings again.
    const auto read_copy = [&] {
      compiled_->set_digests.erase(set);
      auto copy = files_->last_copy ? files_->last_copy(file) : std::nullopt;
      return copy ? std::optional(Kind::parse_file(std::move(*copy), file)) : std::nullopt;
    };
    if (!contents.contains(file)) compiled_->set_digests.erase(set);
    const auto emptied = [&](std::size_t before) {
      return fmt::format("{}: {} had {} members, and is suddenly empty", set, file, before);
    };
    try {
      members = Kind::parse_file(contents.contains(file) ? contents.at(file) : files_->read(file), file);
    } catch (const std::runtime_error& error) {
      auto copy = read_copy();
      if (!copy) throw;
      members = std::move(*copy);
      files_->keeps_copy(file, set + ": " + error.what());
    }
    if (auto copy = members.empty() ? read_copy() : std::nullopt; copy && !copy->empty()) {
      members = std::move(*copy);
      files_->keeps_copy(file, emptied(members.size()));
    }
    const auto old = running_->file_sizes.find(file);
    if (members.empty() && old != running_->file_sizes.end() && old->second != 0)
      warnings_->add(leaf, emptied(old->second));
    compiled_->file_sizes[file] = members.size();
    return members;
  }

  const SetFiles* files_;
  const Policies* running_;
  Policies* compiled_;
  Warnings* warnings_;
};

template <typename Kind>
std::vector<Shared<typename Kind::Set>> read_any_of(const Policies& compiled, const Values& values) {
  const auto& named = compiled.*Kind::kCompiled;
  std::vector<Shared<typename Kind::Set>> sets;
  std::vector<typename Kind::Member> members;
  for (const Value& value : values) {
    const auto found = named.find(value.text);
    found != named.end() ? sets.push_back(found->second) : members.push_back(read_member<Kind>(value));
  }
  if (!members.empty()) sets.push_back(Kind::make(members));
  return sets;
}

}  // namespace

PolicySets::PolicySets(const YangNode& policies, const SetFiles& files, const Policies& running,
                       Policies& compiled, Warnings& warnings)
    : compiled_(&compiled) {
  SetReader reader(files, running, compiled, warnings);
  bogons_ = {reader.define_all<OfPrefixes>(policies), reader.define_all<OfAses>(policies)};
  for (const YangNode& entry : policies.all(OfCommunities::kList)) {
    auto& members = community_members_[entry["name"].text()];
    warnings.attempt([&] { members = parse_all(values_in(entry.all("member")), OfCommunities::parse); });
    reader.define<OfCommunities>(entry, members);
  }
}

void PolicySets::read_prefixes(const Values& values, bgp::Conditions& conditions) const {
  Values exact;
  for (const Value& value : values) {
    const std::size_t caret = std::min(value.text.find('^'), value.text.size());
    const auto set = compiled_->prefix_sets.find(value.text.substr(0, caret));
    if (caret == value.text.size() || set == compiled_->prefix_sets.end()) {
      exact.push_back(value);
    } else if (value.text.substr(caret) == "^+") {
      conditions.prefixes_or_longer.push_back(set->second);
    } else {
      value.node.fail("only ^+ can follow the name of a set; limit the length in a statement of its own");
    }
  }
  conditions.prefixes = read_any_of<OfPrefixes>(*compiled_, exact);
}

std::vector<Shared<bgp::AsSet>> PolicySets::read_ases(const Values& values) const {
  return read_any_of<OfAses>(*compiled_, values);
}

std::vector<Shared<bgp::CommunitySet>> PolicySets::read_communities(const Values& values) const {
  return read_any_of<OfCommunities>(*compiled_, values);
}

Shared<bgp::CommunitySet> PolicySets::unite_communities(const Values& values) const {
  std::vector<bgp::CommunityPattern> members;
  for (const Value& value : values) {
    const auto found = community_members_.find(value.text);
    std::ranges::copy(
        found != community_members_.end() ? found->second : std::vector{read_member<OfCommunities>(value)},
        std::back_inserter(members));
  }
  return values.empty() ? Shared<bgp::CommunitySet>() : OfCommunities::make(members);
}

Shared<bgp::CommunitySet> PolicySets::read_exact_communities(const Values& values) const {
  for (const Value& value : values) {
    if (!unite_communities({value})->is_exact())
      value.node.fail("a wildcard or range can be matched or removed, but not added");
  }
  return unite_communities(values);
}

}  // namespace pathseal::daemon
