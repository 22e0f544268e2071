daemon_library(confinement
  capabilities.cpp
  channel.cpp
  confinement.cpp
  helper/file_service.cpp
  helper/helper.cpp
  helper/nft_runner.cpp
  helper/route_writer.cpp
  helper/socket_service.cpp
  helper_client.cpp
  helper_process.cpp
  landlock.cpp
  nft_check.cpp
  places.cpp
  requests.cpp
  system_calls.cpp)
target_link_libraries(bgpd_confinement PUBLIC bgpd_model pathseal_support
                                       PRIVATE PkgConfig::CAP PkgConfig::NFTABLES PkgConfig::SECCOMP)
pathseal_instrument(bgpd_confinement)
