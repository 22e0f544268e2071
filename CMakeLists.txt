cmake_minimum_required(VERSION 3.25)
project(Pathseal VERSION 0.1.0 LANGUAGES C CXX)

option(PATHSEAL_TESTS "Build the tests" OFF)
option(PATHSEAL_WERROR "Treat compiler warnings as errors" OFF)
option(PATHSEAL_FUZZ "Build the libFuzzer targets (needs Clang)" OFF)
set(PATHSEAL_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)

add_subdirectory(support)
add_subdirectory(libbgp)
add_subdirectory(rtr-client)
add_subdirectory(libbgpsec)
add_subdirectory(proto)
add_subdirectory(bgpd)
add_subdirectory(cli)
