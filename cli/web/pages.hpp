// The pages of the looking glass. Each shows chosen fields, and so no file, user, setting or warning of the
// router's.
#pragma once

#include "cli/commands/client.hpp"
#include "cli/web/layout.hpp"

namespace pathseal::cli::web {

Page overview_page(Client& client, const Request& request);
/// Those that meet the request's filters.
Page routes_page(Client& client, const Request& request);
Page neighbor_page(Client& client, const Request& request);
Page prefix_page(Client& client, const Request& request);

}  // namespace pathseal::cli::web
