// The checks of Router Solicitations and Advertisements.
#include "bgpd/session/router_discovery.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  const Bytes message = input.rest();
  const bool solicits = daemon::is_router_solicitation(message);
  const bool advertises = daemon::is_router_advertisement(message);
  if (!solicits && !advertises) return;
  require(solicits != advertises && message.size() % 8 == 0 && message.size() >= (solicits ? 8U : 16U));
}
