// Changes to a configuration in the shape of its own tree, as NETCONF's edit-config and gNMI's Set make them.
#pragma once

#include "bgpd/northbound/yang/selection.hpp"

namespace pathseal::daemon {

struct Change {
  /// Those of RFC 6241 section 7.2, where `erase` is its "delete". `clear` removes all entries of a list.
  enum class Operation : std::uint8_t { merge, replace, create, erase, remove, none, clear };
  /// RFC 7950 section 7.8.6. With `keep`, a new entry goes last.
  enum class Place : std::uint8_t { keep, first, last, before, after };

  Operation operation = Operation::merge;
  /// With its value or its keys, and no other children.
  DocumentNode node = {};
  std::vector<Change> children = {};
  Place place = Place::keep;
  /// The key or value of the entry that `before` and `after` refer to.
  std::string anchor = {};
};

class ChangeError : public ConfigError {
 public:
  enum class Fault : std::uint8_t { exists, missing, missing_anchor, too_big };

  ChangeError(Fault fault, std::string_view path, std::string_view cause)
      : ConfigError("the edit", 0, path, cause), fault_(fault) {}
  [[nodiscard]] Fault fault() const { return fault_; }

 private:
  Fault fault_;
};

/// The change is for the root. Throws ChangeError, and then the document is of no use.
void apply_change(Document& document, const Change& change);

/// Whatever of it is not there is ignored. Keys go only with their entry.
void erase_selected(Document& document, const Selection& selection);

}  // namespace pathseal::daemon
