daemon_library(host
  host_model.cpp
  host_reader.cpp
  host_thread.cpp
  messages.cpp
  netlink.cpp
  route_mirror.cpp
  route_writer.cpp)
target_link_libraries(bgpd_host PUBLIC bgpd_model PkgConfig::MNL)
