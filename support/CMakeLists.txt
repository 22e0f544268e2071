# Reading of files for the libraries and the daemon. Its headers are internal.
add_library(pathseal_support STATIC compression.cpp file_access.cpp files.cpp json.cpp spelling.cpp text.cpp words.cpp)
target_include_directories(pathseal_support PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(pathseal_support PRIVATE fmt::fmt Boost::json ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA
                                               ${ZSTD_LIBRARY})
target_compile_definitions(pathseal_support PUBLIC $<BUILD_INTERFACE:PATHSEAL_VERSION="${PROJECT_VERSION}">)
pathseal_warnings(pathseal_support)
pathseal_instrument(pathseal_support)
