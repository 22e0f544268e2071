find_package(Catch2 REQUIRED)

add_library(test_support STATIC unit/libbgpsec/ecdsa_cases.cpp unit/routing/router_model.cpp unit/routing/router_rig.cpp unit/libbgpsec/imitated_ifma.cpp)
set_source_files_properties(unit/libbgpsec/imitated_ifma.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -Wno-psabi
                            INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/libbgpsec/src)
target_link_libraries(test_support PUBLIC bgpd_routing pathseal_support OpenSSL::Crypto)
pathseal_warnings(test_support)
pathseal_assertions(test_support)
pathseal_instrument(test_support)

add_executable(unit_tests
  unit/base/event_loop_test.cpp
  unit/cli/output_test.cpp
  unit/confinement/helper_test.cpp
  unit/host/host_model_test.cpp
  unit/libbgp/codec_test.cpp
  unit/libbgp/decision_test.cpp
  unit/libbgp/flowspec_test.cpp
  unit/libbgp/fsm_test.cpp
  unit/libbgp/keyed_hash_test.cpp
  unit/libbgp/policy_test.cpp
  unit/libbgp/rib_test.cpp
  unit/libbgp/update_errors_test.cpp
  unit/libbgpsec/bgpsec_test.cpp
  unit/libbgpsec/verifier_test.cpp
  unit/main.cpp
  unit/model/component_test.cpp
  unit/model/leaf_effects_test.cpp
  unit/northbound/document_test.cpp
  unit/northbound/reuse_test.cpp
  unit/northbound/transactions_test.cpp
  unit/northbound/warnings_test.cpp
  unit/routing/advertised_routes_test.cpp
  unit/routing/bmp_feed_test.cpp
  unit/routing/defense_test.cpp
  unit/routing/effort_test.cpp
  unit/routing/fib_test.cpp
  unit/routing/flap_history_test.cpp
  unit/routing/limits_test.cpp
  unit/routing/next_hop_model_test.cpp
  unit/routing/reconfigure_test.cpp
  unit/routing/router_model_test.cpp
  unit/routing/router_test.cpp
  unit/routing/shared_export_test.cpp
  unit/routing/signature_work_test.cpp
  unit/rpki/file_source_test.cpp
  unit/rtr-client/aspa_test.cpp
  unit/rtr-client/export_file_test.cpp
  unit/rtr-client/rtr_client_test.cpp
  unit/rtr-client/slurm_test.cpp
  unit/rtr-client/vrp_test.cpp
  unit/session/bfd_test.cpp
  unit/session/connection_test.cpp
  unit/telemetry/metrics_test.cpp)
target_link_libraries(unit_tests PRIVATE test_support bgpd_confinement bgpd_northbound bgpd_rpki bgpd_host bgpd_session bgpd_telemetry cli_output $<IF:$<VERSION_LESS:${Catch2_VERSION},3>,Catch2::Catch2,Catch2::Catch2WithMain>)
target_compile_definitions(unit_tests PRIVATE CATCH_VERSION=${Catch2_VERSION_MAJOR} DEFAULT_TEST_DATA="${PROJECT_SOURCE_DIR}/../shared/data")
# The tests compile three times faster this way, and the code under test is still optimised.
target_compile_options(unit_tests PRIVATE -O0)
set_source_files_properties(unit/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
pathseal_warnings(unit_tests)
include(Catch)
catch_discover_tests(unit_tests PROPERTIES SKIP_REGULAR_EXPRESSION "SKIPPED" TIMEOUT 600)

add_executable(bgp_decode tools/bgp_decode.cpp)
target_link_libraries(bgp_decode PRIVATE pathseal::bgp pathseal_support)
pathseal_warnings(bgp_decode)

add_executable(leaf_effects tools/leaf_effects.cpp)
target_link_libraries(leaf_effects PRIVATE bgpd_model)
pathseal_warnings(leaf_effects)

add_library(sandbox_probe MODULE tools/sandbox_probe.cpp)
set_target_properties(sandbox_probe PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
pathseal_warnings(sandbox_probe)

add_executable(without tools/without.cpp)
target_include_directories(without PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(without PRIVATE PkgConfig::SECCOMP)
pathseal_warnings(without)

add_executable(bgp_load bench/bgp_load.cpp bench/load_exchange.cpp bench/load_messages.cpp
  bench/load_tables.cpp)
target_link_libraries(bgp_load PRIVATE pathseal::rtr pathseal_support fmt::fmt)
pathseal_warnings(bgp_load)

add_executable(bgpsec_bench bench/bgpsec_bench.cpp bench/signed_feeds.cpp)
target_link_libraries(bgpsec_bench PRIVATE pathseal::bgpsec pathseal::rtr pathseal_support fmt::fmt Threads::Threads)
pathseal_warnings(bgpsec_bench)

# Without libFuzzer the targets are still compiled, so that they are linted and cannot rot.
foreach(name bfd config export_file flowspec fsm gnmi_path helper_request message mrt netconf router ris_live router_discovery rtr_client rtr_pdu secure_path slurm update verifier web_request)
  if(PATHSEAL_FUZZ)
    add_executable(fuzz_${name} fuzz/${name}.cpp)
    target_compile_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(fuzz_${name} OBJECT fuzz/${name}.cpp)
  endif()
  target_link_libraries(fuzz_${name} PRIVATE test_support bgpd_confinement bgpd_feeds bgpd_host bgpd_northbound bgpd_session cli_http cli_netconf)
  pathseal_warnings(fuzz_${name})
endforeach()
