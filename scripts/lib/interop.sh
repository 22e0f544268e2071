# shellcheck shell=bash

# Runs a command that makes network namespaces. Anyone but root gets a user namespace first.
with_namespaces() {
  if ((EUID == 0)); then
    "$@"
  else
    # Without LOGNAME, pytest would take the real root's temporary folder for its own.
    LOGNAME=$(id -un) PATHSEAL_FAKE_ROOT=1 unshare --map-root-user --net \
      sh -c 'ip link set lo up && exec "$@"' sh "$@"
  fi
}

# The tests mostly wait, so more of them run at once than there are cores.
run_interop_tests() { with_namespaces /usr/bin/python3 -m pytest -q --numprocesses 4 "$@"; }
