set(schema ${CMAKE_CURRENT_SOURCE_DIR}/pathseal/v1/pathseal.proto)
set(generated ${CMAKE_CURRENT_BINARY_DIR}/pathseal/v1/pathseal)
add_custom_command(
  OUTPUT ${generated}.pb.cc ${generated}.pb.h ${generated}.grpc.pb.cc ${generated}.grpc.pb.h
  COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=. --grpc_out=.
          --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN} ${schema}
  DEPENDS ${schema})

add_library(pathseal_proto STATIC ${generated}.pb.cc ${generated}.grpc.pb.cc)
target_include_directories(pathseal_proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(pathseal_proto PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(pathseal_proto PUBLIC PATHSEAL_VERSION="${PROJECT_VERSION}")
target_link_libraries(pathseal_proto PUBLIC protobuf::libprotobuf PkgConfig::GRPC)
