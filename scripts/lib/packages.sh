# shellcheck shell=bash
# The packages that each script needs, and a way to install the missing ones.
# Where releases differ, "a|b" stands for the first of these that is installed, or else that apt offers.
# shellcheck disable=SC2034  # the lists are read by the scripts that source this file

YANG_TOOLS='libyang2-tools|libyang3-tools|libyang-tools'
BUILD_PACKAGES=(
  g++ cmake ninja-build ccache pkg-config
  'libboost-json-dev|libboost-json1.83-dev|libboost-json1.81-dev' 'libyang2-dev|libyang-dev' libssl-dev libssh-dev
  libgrpc++-dev libprotobuf-dev protobuf-compiler protobuf-compiler-grpc
  libfmt-dev libspdlog-dev libcli11-dev libre2-dev libedit-dev libexpat1-dev zlib1g-dev libbz2-dev
  liblzma-dev libzstd-dev libmnl-dev libnftables-dev libcap-dev libseccomp-dev prometheus-cpp-dev libcurl4-openssl-dev
)
DEMO_PACKAGES=(python3 bird2 stayrtr)
LAB_PACKAGES=("${DEMO_PACKAGES[@]}" iproute2 python3-ecdsa python3-websockets)
BENCH_PYTHON_PACKAGES=(python3 python3-ecdsa python3-websockets python3-grpcio python3-protobuf)
BENCH_PACKAGES=("${LAB_PACKAGES[@]}" "${BENCH_PYTHON_PACKAGES[@]}" catch2 openssl frr frr-rpki-rtrlib mmdebstrap
  openbgpd nftables)
TEST_PACKAGES=(
  catch2 frr gobgpd openbgpd exabgp tshark bgpdump iproute2 nftables openssl openssh-client openssh-server
  python3-pytest python3-pytest-xdist python3-pytest-timeout python3-cryptography python3-ecdsa python3-ncclient
  "$YANG_TOOLS" python3-grpcio python3-protobuf socat pmacct prometheus iputils-ping man-db dpkg-dev file mount clang-19
  python3-websockets libcap2-bin xz-utils zstd chromium chromium-driver python3-selenium fonts-dejavu-core
)
LINT_PACKAGES=(git clang-19 clang-tidy-19 clang-format-19 shellcheck black flake8 mypy python3-websockets "$YANG_TOOLS")
FUZZ_PACKAGES=(clang-19 libclang-rt-19-dev llvm-19 python3 python3-websockets)

first_offered() {
  local name
  for name in ${1//|/ }; do
    if [[ $(LC_ALL=C apt-cache policy "$name") =~ Candidate:\ [0-9] ]]; then
      echo "$name"
      return 0
    fi
  done
  echo "apt does not offer ${1//|/ or }" >&2
  return 1
}

is_installed() {
  local name
  for name in ${1//|/ }; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) != installed ]] || return 0
  done
  return 1
}

# Runs as root. The routing daemons' packages would start their services on every address, so a
# policy-rc.d forbids that during the install, and the new units are left disabled.
install_without_services() {
  set -euo pipefail
  local policy=/usr/sbin/policy-rc.d package unit chosen=()
  if [[ -e $policy ]]; then
    mv "$policy" "$policy.before-pathseal"
    trap 'mv /usr/sbin/policy-rc.d.before-pathseal /usr/sbin/policy-rc.d' EXIT
  else
    trap 'rm -f /usr/sbin/policy-rc.d' EXIT
  fi
  printf '#!/bin/sh\nexit 101\n' >"$policy"
  chmod 755 "$policy"
  export DEBIAN_FRONTEND=noninteractive
  apt-get update -qq
  for package in "$@"; do
    [[ $package != *'|'* ]] || package=$(first_offered "$package")
    chosen+=("$package")
  done
  apt-get install -qq -y --no-install-recommends "${chosen[@]}" >/dev/null
  command -v systemctl >/dev/null || return 0
  for package in "${chosen[@]}"; do
    for unit in $(dpkg-query -L "$package" | sed -n 's|.*/systemd/system/\([^/@]*\.service\)$|\1|p'); do
      systemctl --quiet disable "$unit" || echo "Could not disable $unit" >&2
    done
  done
}

install_missing() {
  local missing=() package as_root=()
  for package in "$@"; do
    is_installed "$package" || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ! command -v apt-get >/dev/null; then
    echo "This is not a Debian system; assuming that you have the equivalents of: ${missing[*]}" >&2
    return 0
  fi
  echo "Installing with apt: ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" bash -c "$(declare -f first_offered install_without_services); install_without_services \"\$@\"" \
    install "${missing[@]}"
}
