// Prometheus metrics, made from the daemon's snapshots at each scrape.
#pragma once

#include "bgpd/model/management.hpp"
#include "bgpd/telemetry/http_server.hpp"

namespace pathseal::daemon {

HttpServer::Page metrics_page(Management& daemon);

}  // namespace pathseal::daemon
