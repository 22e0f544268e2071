daemon_library(telemetry
  bmp_station.cpp
  http_server.cpp
  metrics.cpp
  monitoring.cpp
  mrt_files.cpp
  webhook.cpp)
target_link_libraries(bgpd_telemetry PUBLIC bgpd_model PRIVATE pathseal_support Boost::json PkgConfig::PROMETHEUS CURL::libcurl)
