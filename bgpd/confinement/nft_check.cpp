#include "bgpd/confinement/nft_check.hpp"

#include <fmt/core.h>

#include <set>

#include "bgpd/model/kernel_access.hpp"

namespace pathseal::daemon {
namespace {

bool has_only(std::string_view text, std::string_view letters) {
  return !text.empty() && text.find_first_not_of(letters) == std::string_view::npos;
}

bool skip(std::string_view& text, std::string_view start) {
  if (!text.starts_with(start)) return false;
  text.remove_prefix(start.size());
  return true;
}

std::string_view take_word(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find(' '));
  text.remove_prefix(std::min(text.size(), word.size() + 1));
  return word;
}

// A letter for its kind, and a hash.
bool is_object_name(std::string_view word) {
  return word.size() == 18 && word[0] >= 'a' && word[0] <= 'z' && word[1] == '_' &&
         has_only(word.substr(2), "0123456789abcdef");
}

// None of these copies, queues, logs or rewrites a packet, or names a command.
bool is_known_word(std::string_view word) {
  static const std::set<std::string_view> words{"!=",       ":",
                                                "=",        "==",
                                                "@nh",      "@th",
                                                "accept",   "ack",
                                                "burst",    "bytes",
                                                "code",     "counter",
                                                "daddr",    "dport",
                                                "drop",     "dscp",
                                                "elements", "exthdr",
                                                "fib",      "flags",
                                                "frag",     "frag-off",
                                                "hoplimit", "icmp",
                                                "icmpv6",   "iif",
                                                "interval", "ip",
                                                "ip6",      "ipv4",
                                                "ipv6",     "jump",
                                                "l4proto",  "limit",
                                                "local",    "meta",
                                                "missing",  "more-fragments",
                                                "name",     "nfproto",
                                                "over",     "packets",
                                                "rate",     "saddr",
                                                "second",   "sport",
                                                "syn",      "tcp",
                                                "type",     "typeof",
                                                "udp",      "vmap"};
  if (has_only(word, "0123456789-") || words.contains(word)) return true;
  if (word.size() > 2 && word.starts_with('"') && word.ends_with('"'))
    return is_object_name(word.substr(1, word.size() - 2));
  if (skip(word, "@")) return is_object_name(word);
  return is_object_name(word) || (has_only(word, "0123456789abcdef.:") && Address::parse(word));
}

// Outside braces a semicolon would end the command.
bool has_known_words(std::string_view text) {
  int depth = 0;
  for (std::string_view last; !text.empty();) {
    const std::string_view word = text.substr(0, text.find_first_of(" {}(),&|/;"));
    if (word.empty()) {
      depth += text[0] == '{' ? 1 : text[0] == '}' ? -1 : 0;
      if (depth < 0 || (depth == 0 && text[0] == ';')) return false;
    } else if (word == "set" ? last != "dscp" : !is_known_word(word)) {
      return false;
    }
    if (!word.empty()) last = word;
    text.remove_prefix(std::max<std::size_t>(word.size(), 1));
  }
  return depth == 0;
}

bool is_our_rule(std::string_view chain, std::string_view rule) {
  if (chain != kNftBaseChain && !is_object_name(chain)) return false;
  if (!skip(rule, "continue comment \"")) return has_known_words(rule);
  return rule.ends_with('"') && has_only(rule.substr(0, rule.size() - 1), "0123456789abcdeft_ ");
}

bool is_our_nft_line(std::string_view line) {
  const std::string_view verb = take_word(line);
  const std::string_view kind = verb == "list" && skip(line, "counters ") ? "counters" : take_word(line);
  if (kind == "counters" && (verb != "list" || !skip(line, "table "))) return false;
  if (take_word(line) != "inet" || take_word(line) != kNftName) return false;
  if (kind == "counters") return line.empty();
  if (kind == "table") return line.empty() && (verb == "add" || verb == "delete" || verb == "flush");
  const std::string_view name = take_word(line);
  if (kind == "rule") return verb == "add" && is_our_rule(name, line);
  if (kind == "chain" && name == kNftBaseChain)
    return verb == "add" && line == fmt::format("{{ {} }}", kNftBaseChainDefinition);
  if (!is_object_name(name) || (kind != "chain" && kind != "counter" && kind != "set" && kind != "limit"))
    return false;
  if (line.empty()) return verb == "add" || verb == "delete";
  return verb == "add" && (kind == "set" || kind == "limit") && has_known_words(line);
}

}  // namespace

std::optional<std::string_view> first_foreign_nft_line(std::string_view commands) {
  while (!commands.empty()) {
    const std::string_view line = commands.substr(0, commands.find('\n'));
    if (!is_our_nft_line(line)) return line;
    commands.remove_prefix(std::min(commands.size(), line.size() + 1));
  }
  return std::nullopt;
}

}  // namespace pathseal::daemon
