// The text of conf/pathseal.yang, which the build puts into the program.
#pragma once

namespace pathseal::daemon {

const char* yang_module_text();

}  // namespace pathseal::daemon
