// The AS paths of a prefix as a drawing: the origins at the top, and this router at the bottom.
//
// Paths share their boxes from the origin on, for as long as they agree. That always gives a tree, whatever
// loops and orders the paths have, so no two lines cross.
#pragma once

#include <pathseal/v1/pathseal.pb.h>

#include "cli/web/html.hpp"

namespace pathseal::cli::web {

/// It draws the first few, and says so.
Html draw_paths(const v1::Explanation& explanation, std::uint32_t own_as);

}  // namespace pathseal::cli::web
