// The single-table part of birdwatcher's API, which is what Alice-LG asks a BIRD route server for.
#pragma once

#include "cli/commands/client.hpp"
#include "cli/web/http.hpp"

namespace pathseal::cli::web {

/// `path` is what follows /birdwatcher. A listing keeps the client.
Response answer_birdwatcher(const std::shared_ptr<Client>& client, std::string_view path);
Response birdwatcher_error(const HttpError& error);

}  // namespace pathseal::cli::web
