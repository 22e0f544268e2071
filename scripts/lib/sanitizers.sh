# shellcheck shell=bash
# The builds with sanitizers. Their arguments are the targets to build.

build_with_clang() {
  local folder=$1 sanitizers=$2 fuzz=$3
  shift 3
  CC=clang-19 CXX=clang++-19 cmake -B "$folder" -G Ninja --log-level=WARNING -DPATHSEAL_TESTS=ON \
    -DPATHSEAL_WERROR=ON -DPATHSEAL_SANITIZE="$sanitizers" -DPATHSEAL_FUZZ="$fuzz" >/dev/null
  cmake --build "$folder" --parallel "$(nproc)" --target "$@" -- -k 0
}

build_with_asan() { build_with_clang build-asan address,undefined ON "$@"; }
build_with_tsan() { build_with_clang build-tsan thread OFF "$@"; }
