daemon_library(session
  connection.cpp
  network.cpp
  our_open.cpp
  peer.cpp
  sockets.cpp)
target_link_libraries(bgpd_session PUBLIC bgpd_model)
