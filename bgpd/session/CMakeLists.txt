daemon_library(session
  bfd/client.cpp
  bfd/machine.cpp
  bfd/packet.cpp
  bfd/service.cpp
  bfd/session.cpp
  bfd/sockets.cpp
  connection.cpp
  datagrams.cpp
  network.cpp
  our_open.cpp
  peer.cpp
  router_discovery.cpp
  sockets.cpp
  tcp_ao.cpp)
target_link_libraries(bgpd_session PUBLIC bgpd_model PRIVATE OpenSSL::Crypto)
pathseal_instrument(bgpd_session)
