# find_package(Pathseal) gives pathseal::bgp, pathseal::rtr and pathseal::bgpsec.
include(CMakeFindDependencyMacro)
find_dependency(Boost 1.81 CONFIG COMPONENTS json)
find_dependency(OpenSSL 3)
find_dependency(ZLIB)
find_dependency(BZip2)
find_dependency(LibLZMA)
find_dependency(fmt)
include(${CMAKE_CURRENT_LIST_DIR}/PathsealTargets.cmake)
