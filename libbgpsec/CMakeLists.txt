pathseal_library(bgpsec
  src/openssl.cpp
  src/openssl_verifier.cpp
  src/path.cpp
  src/public_key.cpp
  src/signing.cpp
  src/signing_key.cpp
  src/validation.cpp)
target_link_libraries(pathseal_bgpsec PUBLIC pathseal::bgp PRIVATE fmt::fmt OpenSSL::Crypto)
