# The daemon's parts are static libraries so that tests can link them. They are not installed.
function(daemon_part name)
  add_library(bgpd_${name} STATIC ${ARGN})
  target_include_directories(bgpd_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  pathseal_warnings(bgpd_${name})
endfunction()

daemon_part(base
  base/acceptor.cpp
  base/event_loop.cpp
  base/listeners.cpp
  base/log.cpp
  base/waiter.cpp
  base/worker_pool.cpp)
target_link_libraries(bgpd_base PUBLIC fmt::fmt Threads::Threads pathseal::bgp pathseal::rtr pathseal::bgpsec
                                PRIVATE Boost::headers spdlog::spdlog pathseal_support)

daemon_part(engine
  config/changes.cpp
  config/protected_space.cpp
  defense/alert.cpp
  defense/alert_table.cpp
  defense/defense.cpp
  defense/echoes.cpp
  defense/mitigator.cpp
  engine/engine_thread.cpp
  engine/events.cpp
  engine/exporter_changes.cpp
  engine/preview.cpp
  engine/router_commands.cpp
  engine/router_explain.cpp
  engine/export_rules.cpp
  engine/exporter.cpp
  engine/exporter_batches.cpp
  engine/extended_communities.cpp
  engine/importer.cpp
  engine/inbound.cpp
  engine/inbound_restart.cpp
  engine/local_routes.cpp
  engine/route_encoder.cpp
  engine/route_table.cpp
  engine/router.cpp
  engine/router_host.cpp
  engine/router_reports.cpp
  engine/rpki_view.cpp
  engine/verification.cpp
  routing/export/session_link.cpp
  routing/fib/fib.cpp
  routing/fib/fib_rules.cpp
  routing/fib/host_view.cpp
  routing/fib/next_hop_review.cpp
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
  rpki/rpki_manager.cpp
  rpki/ssh_transport.cpp
  rpki/tls_transport.cpp
  rpki/transport.cpp)
target_link_libraries(bgpd_rpki PUBLIC bgpd_engine PRIVATE pathseal_support OpenSSL::SSL PkgConfig::SSH)

set(module ${PROJECT_SOURCE_DIR}/conf/pathseal.yang)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${module})
file(READ ${module} YANG_MODULE)
configure_file(config/yang_module.cpp.in yang_module.cpp @ONLY)
daemon_part(config
  config/compare.cpp
  config/document.cpp
  config/edit.cpp
  config/formats.cpp
  config/json_format.cpp
  config/load.cpp
  config/neighbors.cpp
  config/operations.cpp
  config/policies.cpp
  config/rpki.cpp
  config/schema.cpp
  config/set_files.cpp
  config/text_format.cpp
  config/xml_format.cpp
  config/yang.cpp
  ${CMAKE_CURRENT_BINARY_DIR}/yang_module.cpp)
target_link_libraries(bgpd_config PUBLIC bgpd_rpki PRIVATE pathseal_support PkgConfig::YANG EXPAT::EXPAT)
pathseal_instrument(bgpd_config)

daemon_part(net net/connection.cpp net/network.cpp net/peer.cpp net/sockets.cpp)
target_link_libraries(bgpd_net PUBLIC bgpd_engine)

daemon_part(telemetry telemetry/http_server.cpp)
target_link_libraries(bgpd_telemetry PUBLIC bgpd_base PRIVATE Boost::headers)

add_executable(pathseald
  api/configuration.cpp
  api/defense.cpp
  api/explain.cpp
  api/gate.cpp
  api/neighbors.cpp
  api/routes.cpp
  api/rpki.cpp
  api/server.cpp
  api/services.cpp
  api/socket.cpp
  api/watch.cpp
  control/commit_file.cpp
  control/first_commit.cpp
  control/forwarding_record.cpp
  control/history.cpp
  control/state_folder.cpp
  control/transactions.cpp
  daemon.cpp
  defense/webhook.cpp
  main.cpp
  monitoring/bmp_feed.cpp
  monitoring/bmp_messages.cpp
  monitoring/bmp_station.cpp
  monitoring/metrics.cpp
  monitoring/monitoring.cpp
  monitoring/mrt_files.cpp)
target_link_libraries(pathseald PRIVATE bgpd_config bgpd_host bgpd_net bgpd_telemetry pathseal_proto pathseal_support CLI11::CLI11
                                        OpenSSL::Crypto ${GRPC_REFLECTION} PkgConfig::PROMETHEUS CURL::libcurl)
pathseal_warnings(pathseald)
