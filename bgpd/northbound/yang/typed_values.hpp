// Values as people type them in the text form and the shell. JSON and XML have only YANG's spelling.
#pragma once

#include <span>

#include "bgpd/northbound/yang/schema.hpp"

namespace pathseal::daemon {

/// As SchemaNode::canonical, but it also takes AS64500 and 1.10, yes and off, and 90s and 5m.
std::string canonical_from_typed(const SchemaNode& leaf, const std::string& word);

/// Adds what stands between the word's commas. Throws std::invalid_argument if they may group thousands.
void add_to_list(std::vector<std::string>& values, std::string_view word);
/// The same for an unquoted word of a leaf-list. In a file name or expression, only a comma at its end
/// separates, and only if another word follows.
void add_to_list(std::vector<std::string>& values, const std::string& word, const SchemaNode& list,
                 bool is_last);

/// Whether the word is "le" or "ge".
bool is_length_keyword(std::string_view word);
/// Turns "10.0.0.0/8 le 24" into "10.0.0.0/8^8-24". Throws std::invalid_argument.
std::vector<std::string> join_prefix_lengths(std::span<const std::string> words);

}  // namespace pathseal::daemon
