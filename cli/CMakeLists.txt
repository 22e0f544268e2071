set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS audit/page.css audit/page.js audit/page.html audit/trend.html
             web/live.js web/style.css)
file(READ audit/page.css STYLE)
file(READ audit/page.js SCRIPT)
file(READ audit/page.html PAGE)
file(READ audit/trend.html TREND)
string(CONFIGURE "${PAGE}" PAGE @ONLY)
string(CONFIGURE "${TREND}" TREND @ONLY)
configure_file(audit/page.cpp.in page.cpp @ONLY)
file(READ web/style.css WEB_STYLE)
file(READ web/live.js WEB_SCRIPT)
configure_file(web/assets.cpp.in assets.cpp @ONLY)

add_library(cli_output STATIC output/json_output.cpp output/table.cpp output/terminal.cpp output/text_output.cpp)
target_link_libraries(cli_output PUBLIC pathseal_proto fmt::fmt Boost::json PRIVATE pathseal_support)
pathseal_warnings(cli_output)

add_library(cli_netconf STATIC netconf/framing.cpp netconf/library.cpp netconf/operations.cpp netconf/session.cpp
                               netconf/subtree_filter.cpp netconf/xml.cpp)
target_link_libraries(cli_netconf PUBLIC pathseal_proto PRIVATE pathseal_support fmt::fmt EXPAT::EXPAT)
pathseal_warnings(cli_netconf)
pathseal_instrument(cli_netconf)

add_library(cli_http STATIC web/http.cpp)
target_link_libraries(cli_http PUBLIC pathseal_support PRIVATE fmt::fmt pathseal::bgp)
pathseal_warnings(cli_http)
pathseal_instrument(cli_http)

add_executable(pathseal
  audit/analysis.cpp
  audit/command.cpp
  audit/findings.cpp
  audit/html.cpp
  audit/prefix_lists.cpp
  audit/summary.cpp
  audit/table.cpp
  audit/trend.cpp
  audit/trust_anchors.cpp
  commands/announce_commands.cpp
  commands/client.cpp
  commands/commands.cpp
  commands/config_commands.cpp
  commands/daemon_commands.cpp
  commands/defense_commands.cpp
  commands/dispatch.cpp
  commands/explain_commands.cpp
  commands/flowspec_commands.cpp
  commands/help.cpp
  commands/help_texts.cpp
  commands/key_commands.cpp
  commands/lookup.cpp
  commands/named_files.cpp
  commands/neighbor_commands.cpp
  commands/neighbor_names.cpp
  commands/netconf_commands.cpp
  commands/policy_commands.cpp
  commands/route_commands.cpp
  commands/rpki_commands.cpp
  commands/syntax.cpp
  main.cpp
  mrt/mrt_commands.cpp
  mrt/mrt_file.cpp
  mrt/mrt_inject.cpp
  mrt/standing_routes.cpp
  shell/blocks.cpp
  shell/completion.cpp
  shell/configure_mode.cpp
  shell/line_editor.cpp
  shell/output_filter.cpp
  shell/pager.cpp
  shell/piped_output.cpp
  shell/shell.cpp
  web/birdwatcher.cpp
  web/layout.cpp
  web/overview_page.cpp
  web/path_graph.cpp
  web/prefix_page.cpp
  web/route_pages.cpp
  web/server.cpp
  web/site.cpp
  web/web_command.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/page.cpp)
target_link_libraries(pathseal PRIVATE cli_http cli_netconf cli_output bgpd_base pathseal::bgpsec pathseal::rtr pathseal_support fmt::fmt
                                       Boost::json CLI11::CLI11 PkgConfig::EDIT ${RE2_LIBRARY})
pathseal_warnings(pathseal)
