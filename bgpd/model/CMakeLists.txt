daemon_library(model
  alert.cpp
  announcements.cpp
  bmp_messages.cpp
  component.cpp
  config.cpp
  config_changes.cpp
  events.cpp
  leaf_effects.cpp
  prefix_limits.cpp
  protected_space.cpp
  route_listing.cpp
  rpki_view.cpp)
target_link_libraries(bgpd_model PUBLIC bgpd_base)
pathseal_instrument(bgpd_model)
