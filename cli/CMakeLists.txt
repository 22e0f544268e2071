set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS audit/page.html)
file(READ audit/page.html PAGE)
configure_file(audit/page.cpp.in page.cpp @ONLY)

add_executable(pathseal
  audit/analysis.cpp
  audit/command.cpp
  audit/findings.cpp
  audit/html.cpp
  audit/prefix_lists.cpp
  audit/summary.cpp
  audit/table.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/page.cpp
  client.cpp
  defense_commands.cpp
  mrt_commands.cpp
  mrt_file.cpp
  mrt_inject.cpp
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
