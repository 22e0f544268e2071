// A message is read or refused, and what is kept of it is bounded and printable.
#include "bgpd/feeds/ris_live.hpp"

#include "tests/fuzz/fuzz.hpp"

namespace pathseal::bgp {

void fuzz(Reader input) {
  daemon::ris::Message message;
  try {
    message = daemon::ris::read_message(as_text(input.rest()));
  } catch (const std::runtime_error&) {
    return;
  }
  require(printable(as_bytes(message.error)) == message.error);
  require(message.is_data || message.observations.empty());
  for (const daemon::Observation& observation : message.observations) {
    const std::string& collector = observation.path->from.collector;
    require(observation.path->as_path.size() <= 64 && collector.size() <= 128);
    require(printable(as_bytes(collector)) == collector);
  }
}

}  // namespace pathseal::bgp
