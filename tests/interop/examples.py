"""The shipped configurations, with real numbers in place of those for documentation, as an operator would copy them."""

import re
import struct

from netlab import wire
from netlab.pathseal import ROOT

NO_EXPORT, NO_ADVERTISE, BLACKHOLE = "65535:65281", "65535:65282", "65535:666"
REAL = [
    (r"\b64(49[6-9]|50\d|51[01])\b", r"34\1"),
    (r"\b65536\b", "200000"),
    (r"\b203\.0\.113\.", "23.0.113."),
    (r"\b198\.(51\.100|18|19)\.", r"98.\1."),
    (r"\b2001:db8:(\d00|ff)::", r"2a00:db8:\1::"),
]


def example(name, vrps, extra=""):
    """Its RPKI section gives way to these VRPs."""
    text = (ROOT / "conf" / "examples" / name).read_text().partition("\nrpki {")[0]
    for pattern, replacement in REAL:
        text = re.sub(pattern, replacement, text)
    return text + "".join(f"\nrpki static vrp {prefix} {length} {asn}" for prefix, length, asn in vrps) + "\n" + extra


def tagged(*communities):
    """The attributes for standard and large communities."""
    fields = [[int(number) for number in community.split(":")] for community in communities]
    standard = b"".join(struct.pack("!HH", *item) for item in fields if len(item) == 2)
    large = b"".join(wire.u32(*item) for item in fields if len(item) == 3)
    return b"".join(
        wire.attribute(kind, value) for kind, value in [(wire.COMMUNITIES, standard), (wire.LARGE_COMMUNITIES, large)] if value
    )


def communities_of(update):
    return {
        ":".join(map(str, fields))
        for kind, layout in [(wire.COMMUNITIES, "!HH"), (wire.LARGE_COMMUNITIES, "!III")]
        for fields in struct.iter_unpack(layout, update.values.get(kind, b""))
    }


def view(speaker):
    """The path and the communities of each route that it holds."""
    return {prefix: (update.path(), communities_of(update)) for prefix, update in speaker.routes.copy().items()}
