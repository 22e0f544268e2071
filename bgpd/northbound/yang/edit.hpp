// Changes to a document by path, and what may come next in a path.
#pragma once

#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

using Words = std::vector<std::string>;

struct Edit {
  enum class Operation : std::uint8_t { set, remove, move };

  Operation operation = Operation::set;
  /// The path of a node and then its values, as in the text form. Names and choices may be shortened.
  Words words;
  /// For `move`: the entry that it is to precede, or nothing for the end. With `set`, the statement in the
  /// path moves there too.
  std::string before = {};
  /// It is in one block with the edit before it, within which an ordered leaf-list that is set again grows.
  bool continues = false;
};

/// Turns /pathseal:bgp/neighbor[address='192.0.2.2']/peer-as into words. Throws std::invalid_argument.
Words words_of_path(std::string_view path);

/// Setting a leaf-list replaces it if its order counts, and else adds to it. Throws ConfigError.
void apply_edit(Document& document, const Edit& edit);
void apply_edits(Document& document, std::span<const Edit> edits);

/// The document with nothing but the given node. Throws ConfigError if it has none.
Document select(const Document& document, const Words& words);

/// The name and keys of each container and list entry in the path, in full. Empty if it ends in anything
/// else.
std::vector<Words> levels_of_block(const Words& words);

struct Suggestion {
  std::string word;
  std::string help;
};

/// A word in angle brackets stands for any value. With `existing`, only what the document has is offered.
std::vector<Suggestion> suggest(const Document& document, const Words& words, bool existing);

}  // namespace pathseal::daemon
