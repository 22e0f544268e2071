// Which address gives which answer.
#pragma once

#include "cli/commands/client.hpp"
#include "cli/web/server.hpp"

namespace pathseal::cli::web {

Server::Site make_site(const Target& target);

}  // namespace pathseal::cli::web
