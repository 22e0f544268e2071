"""What test_upgrade.py has left enabled."""
from machine import shell, show, start_bird, unit, wait_routes
from netlab.wait import until


def test_the_unit_starts_at_boot_and_waits_for_its_address(lab, on_the_switch):
    assert (unit("ActiveState"), unit("NRestarts")) == ("active", "0")
    assert show("status")["warnings"] == ["this host does not have 192.0.2.1 yet; we listen on it once it comes"]
    bird = start_bird(lab)
    shell("ip address add 192.0.2.1/24 dev uplink")
    wait_routes(bird)
    until(lambda: not show("status")["warnings"])
    assert unit("NRestarts") == "0"
