daemon_library(feeds
  feed_client.cpp
  feeds.cpp
  ris_live.cpp)
target_link_libraries(bgpd_feeds PUBLIC bgpd_model PRIVATE pathseal_support)
pathseal_instrument(bgpd_feeds)
