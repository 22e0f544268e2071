add_executable(pathseal client.cpp commands.cpp json_output.cpp key_commands.cpp main.cpp neighbor_commands.cpp
                        route_commands.cpp rpki_commands.cpp text_output.cpp)
target_link_libraries(pathseal PRIVATE pathseal_proto pathseal::bgpsec pathseal::rtr fmt::fmt Boost::json CLI11::CLI11)
pathseal_warnings(pathseal)
