"""What the tests of Flowspec share."""

from fixtures import BOTH, scripted
from netlab import wire
from netlab.wait import until_equal

RULES = ["ipv4-flowspec", "ipv6-flowspec"]
ENFORCING = {"kernel": {"flowspec": {"enabled": True}}}


def filtering(number, asn=None, **settings):
    return scripted(number, asn, **{"family": BOTH + RULES, **settings})


def speaker(net, number, *capabilities, **options):
    return net.speaker(number, *wire.FLOWSPEC_FAMILIES, *capabilities, **options)


def status(path):
    reason = path["why-rejected"] or path["why-infeasible"]
    return reason or ("best" if path["best"] else "lost") + " stale" * path["stale"]


def wait_rules(edge, *expected):
    until_equal(lambda: [status(path) for path in edge.show("flowspec")], list(expected))


def wait_held(neighbor, *rules, afi=1):
    until_equal(lambda: set(neighbor.flows.copy()), {(afi, rule) for rule in rules})


def wait_enforced(edge, count):
    until_equal(lambda: (sum(path["enforced"] for path in edge.show("flowspec")), edge.show("status")["busy"]), (count, False))
