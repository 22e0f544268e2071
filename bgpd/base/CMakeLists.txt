daemon_library(base
  acceptor.cpp
  client/ssh_transport.cpp
  client/tls_context.cpp
  client/transport.cpp
  client/websocket.cpp
  event_loop.cpp
  listeners.cpp
  log.cpp
  netlink.cpp
  privileged_sockets.cpp
  waiter.cpp
  worker_pool.cpp)
target_link_libraries(bgpd_base PUBLIC fmt::fmt Threads::Threads PkgConfig::MNL pathseal::bgp pathseal::rtr pathseal::bgpsec
                                PRIVATE Boost::json spdlog::spdlog pathseal_support OpenSSL::SSL PkgConfig::SSH)
# The CLI needs nothing else of the library.
set_source_files_properties(client/tls_context.cpp client/transport.cpp client/websocket.cpp netlink.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
