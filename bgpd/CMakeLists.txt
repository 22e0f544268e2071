# The daemon's parts are static libraries so that tests can link them. They are not installed.
function(daemon_part name)
  add_library(bgpd_${name} STATIC ${ARGN})
  target_include_directories(bgpd_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  pathseal_warnings(bgpd_${name})
endfunction()

daemon_part(base
  base/acceptor.cpp
  base/client/ssh_transport.cpp
  base/client/tls_context.cpp
  base/client/transport.cpp
  base/event_loop.cpp
  base/listeners.cpp
  base/log.cpp
  base/waiter.cpp
  base/worker_pool.cpp)
target_link_libraries(bgpd_base PUBLIC fmt::fmt Threads::Threads pathseal::bgp pathseal::rtr pathseal::bgpsec
                                PRIVATE Boost::headers spdlog::spdlog pathseal_support OpenSSL::SSL PkgConfig::SSH)
# The CLI needs nothing else of the library.
set_source_files_properties(base/client/tls_context.cpp base/client/transport.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

daemon_part(engine
  model/component.cpp
  model/config.cpp
  model/config_changes.cpp
  model/leaf_effects.cpp
  model/protected_space.cpp
  model/alert.cpp
  routing/defense/alert_table.cpp
  routing/defense/defense.cpp
  routing/defense/echoes.cpp
  routing/defense/mitigator.cpp
  routing/defense/owner_path.cpp
  routing_thread.cpp
  model/events.cpp
  routing/export/settings_changes.cpp
  routing/inspect/preview.cpp
  routing/instance.cpp
  routing/neighbor_table.cpp
  routing/selection_deferral.cpp
  routing/import/revalidation.cpp
  routing/defense/hijack.cpp
  routing/inspect/bmp_feed.cpp
  model/bmp_messages.cpp
  model/route_listing.cpp
  routing/inspect/explain.cpp
  routing/export/adj_rib_out.cpp
  routing/export/export_rules.cpp
  routing/export/exporter.cpp
  routing/export/update_sender.cpp
  routing/extended_communities.cpp
  routing/import/importer.cpp
  routing/import/update_receiver.cpp
  routing/import/stale_routes.cpp
  routing/originate/local_routes.cpp
  routing/export/route_encoder.cpp
  routing/rib/route_table.cpp
  routing/router.cpp
  routing/inspect/show.cpp
  model/rpki_view.cpp
  routing/import/verification.cpp
  routing/export/session_link.cpp
  routing/fib/fib.cpp
  routing/fib/fib_rules.cpp
  routing/fib/host_view.cpp
  routing/fib/next_hop_revalidation.cpp
  routing/fib/next_hop_tracker.cpp
  routing/fib/resolution.cpp
  routing/originate/redistribution.cpp)
target_link_libraries(bgpd_engine PUBLIC bgpd_base)
pathseal_instrument(bgpd_engine)

daemon_part(host
  host/host_model.cpp
  host/host_reader.cpp
  host/host_thread.cpp
  host/messages.cpp
  host/netlink.cpp
  host/route_mirror.cpp
  host/route_writer.cpp)
target_link_libraries(bgpd_host PUBLIC bgpd_base PkgConfig::MNL)

daemon_part(rpki
  rpki/cache_source.cpp
  rpki/file_source.cpp
  rpki/rpki_manager.cpp)
target_link_libraries(bgpd_rpki PUBLIC bgpd_engine PRIVATE pathseal_support)

set(module ${PROJECT_SOURCE_DIR}/conf/pathseal.yang)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${module})
file(READ ${module} YANG_MODULE)
configure_file(northbound/yang/yang_module.cpp.in yang_module.cpp @ONLY)
daemon_part(config
  northbound/yang/compare.cpp
  northbound/yang/document.cpp
  northbound/yang/edit.cpp
  northbound/yang/formats.cpp
  northbound/yang/json_format.cpp
  northbound/config/load.cpp
  northbound/config/neighbors.cpp
  northbound/config/operations.cpp
  northbound/config/policies.cpp
  northbound/config/rpki.cpp
  northbound/yang/schema.cpp
  northbound/config/set_files.cpp
  northbound/yang/text_format.cpp
  northbound/yang/xml_format.cpp
  northbound/yang/yang.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/yang_module.cpp)
target_link_libraries(bgpd_config PUBLIC bgpd_rpki PRIVATE pathseal_support PkgConfig::YANG EXPAT::EXPAT)
pathseal_instrument(bgpd_config)

daemon_part(net session/connection.cpp session/network.cpp session/peer.cpp session/sockets.cpp)
target_link_libraries(bgpd_net PUBLIC bgpd_engine)

daemon_part(telemetry telemetry/http_server.cpp)
target_link_libraries(bgpd_telemetry PUBLIC bgpd_base PRIVATE Boost::headers)

add_executable(pathseald
  northbound/grpc/configuration.cpp
  northbound/grpc/defense.cpp
  northbound/grpc/explain.cpp
  northbound/grpc/gate.cpp
  northbound/grpc/neighbors.cpp
  northbound/grpc/routes.cpp
  northbound/grpc/rpki.cpp
  northbound/grpc/server.cpp
  northbound/grpc/services.cpp
  northbound/grpc/socket.cpp
  northbound/grpc/watch.cpp
  northbound/commits/commit_file.cpp
  northbound/commits/first_commit.cpp
  forwarding_record.cpp
  northbound/commits/history.cpp
  northbound/commits/state_folder.cpp
  northbound/commits/transactions.cpp
  crypto_workers.cpp
  daemon.cpp
  telemetry/webhook.cpp
  main.cpp
  telemetry/bmp_station.cpp
  telemetry/metrics.cpp
  telemetry/monitoring.cpp
  telemetry/mrt_files.cpp)
target_link_libraries(pathseald PRIVATE bgpd_config bgpd_host bgpd_net bgpd_telemetry pathseal_proto pathseal_support CLI11::CLI11
                                        OpenSSL::Crypto ${GRPC_REFLECTION} PkgConfig::PROMETHEUS CURL::libcurl)
pathseal_warnings(pathseald)
