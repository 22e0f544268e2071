"""Sets a neighbor's description over NETCONF, and keeps the change only if the neighbor's session is up.

python3 netconf.py ROUTER PORT USER KEY-FILE NEIGHBOR DESCRIPTION
The router's host key must be in ~/.ssh/known_hosts.
"""

import sys
from xml.sax.saxutils import escape

from ncclient import manager


def of_neighbor(address: str, content: str) -> str:
    return f'<bgp xmlns="urn:pathseal:config"><neighbor><address>{escape(address)}</address>{content}</neighbor></bgp>'


def main(router: str, port: str, user: str, key_file: str, neighbor: str, description: str) -> None:
    # Debian 13's ncclient cannot load a key without a password, though it may be empty.
    with manager.connect(host=router, port=int(port), username=user, key_filename=key_file, password="") as session:
        with session.locked("running"), session.locked("candidate"):
            change = of_neighbor(neighbor, f"<description>{escape(description)}</description>")
            session.edit_config(f'<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">{change}</config>')
            session.commit(confirmed=True, timeout="60")
            answer = session.get(("subtree", of_neighbor(neighbor, "<state><session-state/></state>")))
            state = answer.data_ele.findtext(".//{*}session-state")
            if state != "established":
                sys.exit(f"{neighbor} is {state}, so the change is taken back")
            session.commit()
            print(f"{neighbor} is {state}, and the change is kept")


if __name__ == "__main__":
    main(*sys.argv[1:])
