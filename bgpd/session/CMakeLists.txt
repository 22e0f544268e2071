daemon_library(session
  connection.cpp
  network.cpp
  peer.cpp
  sockets.cpp)
target_link_libraries(bgpd_session PUBLIC bgpd_model)
