add_executable(pathseal
  client.cpp
  commands.cpp
  completion.cpp
  config_commands.cpp
  configure_mode.cpp
  dispatch.cpp
  explain_commands.cpp
  json_output.cpp
  key_commands.cpp
  line_editor.cpp
  main.cpp
  neighbor_commands.cpp
  route_commands.cpp
  rpki_commands.cpp
  shell.cpp
  text_output.cpp)
target_link_libraries(pathseal PRIVATE pathseal_proto pathseal::bgpsec pathseal::rtr pathseal_support fmt::fmt
                                       Boost::json CLI11::CLI11 PkgConfig::EDIT)
pathseal_warnings(pathseal)
