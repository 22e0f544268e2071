"""`pathseal netconf` on a pair of pipes, for what a real client would never send."""

import re
import subprocess
from xml.etree import ElementTree

from netlab.pathseal import CLI

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
END = b"]]>]]>"


def hello(version="1.1", more=""):
    capability = f"<capability>urn:ietf:params:netconf:base:{version}</capability>"
    return f'<hello xmlns="{BASE}"><capabilities>{capability}</capabilities>{more}</hello>'.encode() + END


def rpc(body, attributes='message-id="1"'):
    return f'<rpc xmlns="{BASE}" xmlns:nc="{BASE}" xmlns:yang="urn:ietf:params:xml:ns:yang:1" {attributes}>{body}</rpc>'


def outcome(reply):
    """ "ok", or the error's tag."""
    return "ok" if reply.find("{*}ok") is not None else reply.findtext(".//{*}error-tag")


def plain(element):
    """Its children as XML without namespaces or layout."""
    return "".join(
        "<{0}>{1}</{0}>".format(child.tag.split("}")[-1], plain(child) if len(child) else child.text or "") for child in element
    )


class Netconf:
    def __init__(self, router, version="1.1", target=None):
        self.is_chunked = False
        with router.host.entered():
            self.process = subprocess.Popen(
                [CLI, *(target or ("--socket", router.socket)), "netconf"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
        self.id = self.receive().findtext("{*}session-id")
        if version:
            self.write(hello(version))
        self.is_chunked = version == "1.1"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def write(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def receive(self):
        data = b""
        while not data.endswith(b"\n##\n" if self.is_chunked else END):
            part = self.process.stdout.read1()
            assert part, self.process.stderr.read()
            data += part
        if self.is_chunked:
            size, data = re.fullmatch(rb"\n#(\d+)\n(.*)\n##\n", data, re.S).groups()
            assert int(size) == len(data)
        return ElementTree.fromstring(data.removesuffix(END))

    def exchange(self, text):
        data = text.encode()
        self.write(b"\n#%d\n%s\n##\n" % (len(data), data) if self.is_chunked else data + END)
        return self.receive()

    def do(self, body):
        return outcome(self.exchange(rpc(body)))

    def get(self, subtree, source=""):
        start, end = (f"<get-config><source><{source}/></source>", "</get-config>") if source else ("<get>", "</get>")
        reply = self.exchange(rpc(f"{start}<filter>{subtree}</filter>{end}"))
        assert outcome(reply) is None, plain(reply)
        return reply[0]

    def edit(self, config, options="", target="candidate"):
        return self.exchange(rpc(f"<edit-config><target><{target}/></target>{options}<config>{config}</config></edit-config>"))

    def last_words(self):
        assert self.process.wait(30) == 1
        return self.process.stderr.read().decode()
