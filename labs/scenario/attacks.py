"""What a scripted router sends."""
import contextlib
import copy
import ipaddress

from netlab.bgpsec_reference import Path
from netlab.pathseal import Json

from .network import Network

PER_MESSAGE = 500


def announce(network: Network, order: Json) -> None:
    """With `count`, that many prefixes of the same length in a row."""
    speaker = network.reconnect(order["from"], order["to"])
    first = ipaddress.ip_network(order["prefix"])
    prefixes = [
        f"{first.network_address + index * first.num_addresses}/{first.prefixlen}" for index in range(order.get("count", 1))
    ]
    # The neighbor may well end the session halfway.
    with contextlib.suppress(OSError):
        for start in range(0, len(prefixes), PER_MESSAGE):
            speaker.announce(
                *prefixes[start : start + PER_MESSAGE],
                path=order.get("path"),
                next_hop=network.nodes[order["from"]].links[order["to"]][0].ipv4,
            )


def forge(network: Network, order: Json) -> None:
    """Each hop, from the origin on, is NAME, which the attacker signs itself, or NAME@SENDER[>HEARER], which it copies."""
    attacker, prefix, hops = order["from"], order["prefix"], order["hops"]
    names = [hop.partition("@")[0] for hop in hops]
    path = Path(prefix)
    for hop, name, target in zip(hops, names, [*names[1:], order["to"]]):
        asn = network.nodes[name].asn
        if "@" in hop:
            sender, _, hearer = hop.partition("@")[2].partition(">")
            heard = Path.of(network.speakers[hearer or attacker, sender].wait_route(prefix))
            index = [segment.asn for segment in heard.segments].index(asn)
            path.segments.insert(0, heard.segments[index])
            path.blocks[1].insert(0, heard.blocks[1][index])
        else:
            # It has no honest router's key, so it signs with its own under that one's name.
            signer = copy.copy(network.signers.get(name, network.signers[attacker]))
            signer.asn, signer.ski = asn, bytes.fromhex(network.keys[name]["ski"])
            path.sign(signer, network.nodes[target].asn)
    node = network.nodes[attacker]
    network.reconnect(attacker, order["to"]).send(path.message(node.host, address=node.links[order["to"]][0].ipv4))
