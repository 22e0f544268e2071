# shellcheck shell=bash
# Runs pytest with these arguments. The tests make network namespaces, so anyone but root gets a user
# namespace first. They mostly wait, so more of them run at once than there are cores.
run_interop_tests() {
  local as_root=()
  ((EUID == 0)) || as_root=(env PATHSEAL_FAKE_ROOT=1 unshare --map-root-user --net)
  "${as_root[@]}" /usr/bin/python3 -m pytest -q --numprocesses 4 "$@"
}
