# Each folder is a static library, so that tests can link it. They are not installed.
function(daemon_library name)
  add_library(bgpd_${name} STATIC ${ARGN})
  target_include_directories(bgpd_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  pathseal_warnings(bgpd_${name})
endfunction()

foreach(folder base model routing session host confinement rpki feeds telemetry northbound)
  add_subdirectory(${folder})
endforeach()

add_executable(pathseald crypto_workers.cpp daemon.cpp forwarding_record.cpp main.cpp routing_thread.cpp)
target_link_libraries(pathseald PRIVATE bgpd_routing bgpd_session bgpd_host bgpd_rpki bgpd_feeds bgpd_telemetry bgpd_northbound
                                        bgpd_confinement pathseal_support CLI11::CLI11)
pathseal_warnings(pathseald)
