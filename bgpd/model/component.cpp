#include "bgpd/model/component.hpp"

namespace pathseal::daemon {

void commit_together(std::span<Component* const> components, const std::shared_ptr<const Config>& next,
                     const std::function<void()>& store) {
  std::size_t begun = 0;
  try {
    while (begun < components.size()) components[begun++]->prepare(next);
    store();
  } catch (...) {
    while (begun > 0) components[--begun]->abort();
    throw;
  }
  for (Component* component : components) component->commit(next);
}

}  // namespace pathseal::daemon
