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
  commands/client.cpp
  commands/defense_commands.cpp
  mrt/mrt_commands.cpp
  mrt/mrt_file.cpp
  mrt/mrt_inject.cpp
  commands/commands.cpp
  shell/completion.cpp
  commands/config_commands.cpp
  shell/configure_mode.cpp
  commands/dispatch.cpp
  commands/explain_commands.cpp
  output/json_output.cpp
  commands/key_commands.cpp
  shell/line_editor.cpp
  main.cpp
  commands/neighbor_commands.cpp
  commands/route_commands.cpp
  commands/rpki_commands.cpp
  shell/shell.cpp
  output/text_output.cpp)
target_link_libraries(pathseal PRIVATE bgpd_base pathseal_proto pathseal::bgpsec pathseal::rtr pathseal_support fmt::fmt
                                       Boost::json CLI11::CLI11 PkgConfig::EDIT)
pathseal_warnings(pathseal)
