"""The real table and the real VRPs, prepared for replay."""

import bz2
import gzip
import re
from pathlib import Path

from . import wire
from .pathseal import DATA

TABLE = DATA / "mrt" / "updates.et-header.2015.gz"
VRPS = DATA / "rpki" / "rpkiclient_summary_20250720T093135Z.json.bz2"
#: It was recorded over iBGP in this AS.
TABLE_AS = 3856
#: Of 577,706 prefixes, three are withdrawn again, and these have AS 0 in their path (RFC 7607).
WITH_AS_ZERO = {f"103.225.{number}.0/24" for number in range(92, 96)}
TABLE_PREFIXES = 577_706 - 3 - len(WITH_AS_ZERO)
VRP_COUNT = 723_521


def table_messages() -> list[bytes]:
    return list(wire.mrt_updates(gzip.decompress(TABLE.read_bytes())))


def write_unexpiring_vrps(file: Path) -> Path:
    """They expired long ago, and StayRTR would serve none."""
    file.write_bytes(re.sub(rb',\s*"expires":\s*\d+', b"", bz2.decompress(VRPS.read_bytes())))
    return file
