#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  using daemon::Format;
  fuzz_reader(input, [](std::string text) {
    daemon::Document document = daemon::read_document(std::move(text), "f");
    for (const Format format : {Format::text, Format::json, Format::xml}) {
      if (document.root.children.empty()) break;
      try {
        if (!compare(document, daemon::read_document(print_document(document, format), "f")).empty())
          std::abort();
      } catch (const daemon::ConfigError&) {
        std::abort();
      }
    }
    // A configuration names files, and a fuzzer must not go reading the machine's.
    bool names_files = false;
    document.for_each_value(
        [&](const daemon::DocumentNode& node) { names_files = names_files || node.schema->file_name; });
    if (!names_files) compile(document, "");
  });
}
