set(module ${PROJECT_SOURCE_DIR}/conf/pathseal.yang)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${module})
file(READ ${module} YANG_MODULE)
configure_file(yang/yang_module.cpp.in yang_module.cpp @ONLY)

set(configuration
  config/authentication.cpp
  config/bypassed_filters.cpp
  config/dead_rules.cpp
  config/defense.cpp
  config/flowspec.cpp
  config/follow_on_faults.cpp
  config/leak_check.cpp
  config/load.cpp
  config/lost_conditions.cpp
  config/neighbor_warnings.cpp
  config/neighbors.cpp
  config/operations.cpp
  config/policy_catalog.cpp
  config/policy_sets.cpp
  config/rpki.cpp
  config/set_files.cpp
  config/statement_reader.cpp
  yang/change.cpp
  yang/compare.cpp
  yang/config_error.cpp
  yang/document.cpp
  yang/edit.cpp
  yang/formats.cpp
  yang/includes.cpp
  yang/json_format.cpp
  yang/name_hints.cpp
  yang/schema.cpp
  yang/typed_values.cpp
  yang/selection.cpp
  yang/text_printer.cpp
  yang/text_reader.cpp
  yang/xml_format.cpp
  yang/yang.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/yang_module.cpp)
set(commits
  commits/claims.cpp
  commits/commit_file.cpp
  commits/datastores.cpp
  commits/first_commit.cpp
  commits/history.cpp
  commits/state_folder.cpp
  commits/transactions.cpp)
set(state
  state/branch.cpp
  state/data_tree.cpp
  state/neighbor_state.cpp
  state/openconfig.cpp
  state/route_state.cpp
  state/router_state.cpp)
set(gnmi
  gnmi/get.cpp
  gnmi/notification_writer.cpp
  gnmi/notifier.cpp
  gnmi/paths.cpp
  gnmi/set.cpp
  gnmi/set_changes.cpp
  gnmi/subscribe.cpp
  gnmi/values.cpp)
set(grpc
  grpc/announcement_file.cpp
  grpc/announcement_forms.cpp
  grpc/announcement_service.cpp
  grpc/bfd.cpp
  grpc/config_diff.cpp
  grpc/configuration.cpp
  grpc/damping.cpp
  grpc/datastore_service.cpp
  grpc/defense.cpp
  grpc/elements.cpp
  grpc/explain.cpp
  grpc/flowspec_service.cpp
  grpc/gate.cpp
  grpc/gnmi_service.cpp
  grpc/neighbors.cpp
  grpc/policy_hits.cpp
  grpc/routes.cpp
  grpc/rpki.cpp
  grpc/server.cpp
  grpc/services.cpp
  grpc/socket.cpp
  grpc/watch.cpp
  grpc/wire_enums.cpp)

daemon_library(northbound ${configuration} ${commits} ${state} ${gnmi} ${grpc})
target_link_libraries(bgpd_northbound PUBLIC bgpd_model PRIVATE pathseal_proto pathseal_support PkgConfig::YANG EXPAT::EXPAT
                                                                OpenSSL::Crypto CURL::libcurl ${GRPC_REFLECTION})
pathseal_instrument(bgpd_northbound)
pathseal_inline_freely(bgpd_northbound)
# One batch each, so that gRPC's headers are read once, and a test that reads configurations links no gRPC.
set_target_properties(bgpd_northbound PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(group configuration commits state gnmi grpc)
  set_source_files_properties(${${group}} PROPERTIES UNITY_GROUP ${group})
endforeach()
