// What going from one configuration to another does to sessions.
#pragma once

#include "bgpd/model/leaf_effects.hpp"

namespace pathseal::daemon {

struct SessionEffect {
  enum class Kind : std::uint8_t { none, updated, reset, shut_down, removed, added };

  Kind kind = Kind::none;
  /// The leaves that call for the reset.
  std::string cause = {};

  [[nodiscard]] bool ends_session() const {
    return kind == Kind::reset || kind == Kind::shut_down || kind == Kind::removed;
  }
};

/// Compares effective values, so writing out a default changes nothing. Either side may be null.
SessionEffect effect_on_session(const Config& old_config, const NeighborConfig* before,
                                const Config& new_config, const NeighborConfig* after);

/// Whether stored routes of the neighbor have to go through import again.
bool import_differs(const NeighborConfig& before, const NeighborConfig& after);

/// Whether a changed leaf outside the neighbors has that effect.
bool global_change_causes(bool Effects::* effect, const Config& before, const Config& after);

}  // namespace pathseal::daemon
