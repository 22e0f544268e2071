# shellcheck shell=bash

# Builds the targets that follow the name of a preset in CMakePresets.json.
build_preset() {
  local preset=$1
  shift
  cmake --preset "$preset" --log-level=WARNING >/dev/null
  cmake --build --preset "$preset" --parallel "$(nproc)" --target "$@" -- -k 0
}
