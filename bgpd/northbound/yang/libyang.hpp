// libyang with our module loaded. Only schema.cpp and yang.cpp include this.
#pragma once

#include <libyang/libyang.h>
#include <libyang/version.h>

namespace pathseal::daemon {

const lys_module* yang_module();

}  // namespace pathseal::daemon
