# A project of someone else's, which knows only the installed package.
cmake_minimum_required(VERSION 3.25)
project(Outside LANGUAGES CXX)

find_package(Pathseal 0.1 REQUIRED)
add_executable(outside outside.cpp)
target_link_libraries(outside PRIVATE pathseal::bgp pathseal::rtr pathseal::bgpsec)
