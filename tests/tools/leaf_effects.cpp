// For scripts/reference: prints each leaf under `bgp` whose change resets sessions, and on what condition.
#include "bgpd/model/leaf_effects.hpp"

#include <fmt/core.h>

int main() {
  const auto print = [](const char* owner, const auto& rows) {
    for (const auto& row : rows) {
      if (row.effects.reset) fmt::print("{}\t{}\t{}\n", owner, row.leaf, row.condition);
    }
  };
  print("bgp", pathseal::daemon::global_leaves());
  print("neighbor", pathseal::daemon::neighbor_leaves());
}
