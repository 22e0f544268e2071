pathseal_library(rtr
  src/aspa_table.cpp
  src/client.cpp
  src/client_pdus.cpp
  src/dataset.cpp
  src/export_csv.cpp
  src/export_file.cpp
  src/export_json.cpp
  src/fields.cpp
  src/pdu.cpp
  src/slurm.cpp
  src/slurm_reader.cpp
  src/transfer.cpp
  src/vrp_table.cpp)
target_link_libraries(pathseal_rtr PUBLIC pathseal::bgp PRIVATE pathseal_support fmt::fmt Boost::json OpenSSL::Crypto)
