#include "pathseal/rtr/export_file.hpp"

#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  fuzz_reader(input, [](std::string text) {
    rtr::Dataset::from(rtr::parse_export_file(std::move(text), "f").at(0).records);
  });
}
