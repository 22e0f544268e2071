add_library(pathseal_proto STATIC)
foreach(name pathseal/v1/pathseal pathseal/v1/configuration pathseal/v1/datastores pathseal/v1/flowspec
             pathseal/v1/announcements gnmi/gnmi)
  set(schema ${CMAKE_CURRENT_SOURCE_DIR}/${name}.proto)
  set(generated ${CMAKE_CURRENT_BINARY_DIR}/${name})
  add_custom_command(
    OUTPUT ${generated}.pb.cc ${generated}.pb.h ${generated}.grpc.pb.cc ${generated}.grpc.pb.h
    COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=. --grpc_out=.
            --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN} ${schema}
    DEPENDS ${schema})
  target_sources(pathseal_proto PRIVATE ${generated}.pb.cc ${generated}.grpc.pb.cc)
endforeach()
# Messages only.
foreach(name grpc/health/v1/health gnmi/gnmi_ext)
  set(generated ${CMAKE_CURRENT_BINARY_DIR}/${name})
  add_custom_command(
    OUTPUT ${generated}.pb.cc ${generated}.pb.h
    COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=. ${name}.proto
    DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${name}.proto)
  target_sources(pathseal_proto PRIVATE ${generated}.pb.cc)
endforeach()
# Most of the generated code is never called, and optimising it more only slows the build.
target_compile_options(pathseal_proto PRIVATE -O1)
target_include_directories(pathseal_proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(pathseal_proto PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(pathseal_proto PUBLIC protobuf::libprotobuf ${GRPC_CPP_LIBRARY} ${GRPC_CORE_LIBRARY} ${GRPC_SUPPORT_LIBRARY}
                                            absl::cord absl::status absl::synchronization)
# The generated files use the same private names.
set_target_properties(pathseal_proto PROPERTIES UNITY_BUILD OFF)
