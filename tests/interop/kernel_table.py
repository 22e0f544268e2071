"""Looking at a host's routes."""
import json
import re
import urllib.request
from pathlib import Path

from netlab.wait import until, until_equal

ON = {"kernel": {"enabled": True}}


def listing(host, *selection):
    """As `ip -json` has them; by default our own."""
    return [
        route
        for family in ("-4", "-6")
        for route in json.loads(host.run("ip", "-j", family, "route", "show", "table", "all", *(selection or ("proto", 201))))
    ]


def kernel(host, *selection):
    """For each prefix, its gateways or else its type."""
    routes = {}
    for route in listing(host, *selection):
        hops = [hop.get("gateway") or hop.get("via", {}).get("host") for hop in route.get("nexthops", [route])]
        routes[route["dst"]] = route.get("type") or " ".join(sorted(map(str, hops)))
    return routes


def wait_kernel(edge, expected, *selection):
    until_equal(lambda: kernel(edge.host, *selection), expected)


def rule(name, **statement):
    return {"name": name, "statement": [{"name": "s", **statement}]}


def sysctl(host, name, value):
    with host.entered():
        Path("/proc/sys/net", name).write_text(str(value))


def metric(edge, name, host="127.0.0.1"):
    """It needs `monitoring prometheus`."""
    with edge.host.entered():
        text = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{host}:9179/metrics", timeout=30).read()
    return float(re.search(rf"^pathseal_{name} (\S+)", text.decode(), re.M)[1])


def settle(edge):
    """Returns once the daemon has acted on every earlier change to the host. It needs `redistribute static`."""
    edge.host.ip(f"route add blackhole {MARKER} metric 1")
    until(lambda: edge.route(MARKER))
    edge.host.ip(f"route del {MARKER}")
    until(lambda: not edge.route(MARKER) and not edge.show("status")["busy"])


MARKER = "198.18.255.0/24"
#: The kernel and the metrics are on, and `settle` works.
WATCHED = {
    "kernel": {"enabled": True, "redistribute": {"static": ["marker"]}},
    "monitoring": {"prometheus": {}},
    "policies": {"policy": [rule("marker", match={"prefix": [MARKER]}, set={"add-community": ["no-advertise"]}, then="accept")]},
}
