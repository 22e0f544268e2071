daemon_library(rpki
  cache_source.cpp
  file_source.cpp
  rpki_manager.cpp)
target_link_libraries(bgpd_rpki PUBLIC bgpd_model PRIVATE pathseal_support)
