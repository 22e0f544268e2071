pathseal_library(bgpsec
  src/batched_verifier.cpp
  src/certificate.cpp
  src/openssl.cpp
  src/openssl_verifier.cpp
  src/p256/avx2_kernel.cpp
  src/p256/ifma_kernel.cpp
  src/p256/portable_kernel.cpp
  src/p256/scalar.cpp
  src/p256/table_cache.cpp
  src/path.cpp
  src/public_key.cpp
  src/self_test.cpp
  src/signing.cpp
  src/signing_key.cpp
  src/validation.cpp)
target_link_libraries(pathseal_bgpsec PUBLIC pathseal::bgp PRIVATE pathseal_support fmt::fmt Boost::headers OpenSSL::Crypto)
target_include_directories(pathseal_bgpsec PRIVATE src)
# Each compiles the same templates for another instruction set.
set_source_files_properties(src/p256/avx2_kernel.cpp src/p256/ifma_kernel.cpp src/p256/portable_kernel.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
