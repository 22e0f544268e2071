daemon_library(host
  filter_thread.cpp
  flow_matches.cpp
  flow_ruleset.cpp
  host_model.cpp
  host_reader.cpp
  host_thread.cpp
  messages.cpp
  nftables.cpp
  route_mirror.cpp
  route_removal.cpp)
target_link_libraries(bgpd_host PUBLIC bgpd_model)
