#include "pathseal/rtr/slurm.hpp"

#include "tests/fuzz/fuzz.hpp"

void pathseal::bgp::fuzz(Reader input) {
  fuzz_reader(input, [](std::string text) {
    const rtr::Slurm slurm = rtr::parse_slurm(std::move(text), "f");
    const auto asserted = rtr::Dataset::from(slurm.assertions);
    require(std::ranges::equal(slurm.apply(asserted).vrps->all(), asserted.vrps->all()));
    require(slurm.assertions.vrps.empty() || !slurm.overlap(slurm).empty());
  });
}
