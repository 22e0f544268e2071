"""An RTR cache that says what the test tells it to, written from RFC 8210 and its successor's draft."""

import struct

from netlab import wire
from netlab.speaker import receive_exactly

SERIAL_QUERY, RESET_QUERY, ERROR_REPORT = 1, 2, 10


class ScriptedCache:
    def __init__(self, host, version=2, session=7):
        self.host = host
        self.version = version
        self.session = session
        self.serial = 0
        self.listener = host.socket()
        self.listener.settimeout(30)
        self.listener.bind((host.ipv4, 323))
        self.listener.listen()

    def cache(self, **more):
        return {"name": f"cache{self.host.number}", "address": self.host.ipv4, "retry-interval": 1, **more}

    def accept(self):
        """Takes the next connection, and returns its first query."""
        self.connection, self.client = self.listener.accept()
        self.host.lab.cleanup.callback(self.connection.close)
        self.connection.settimeout(30)
        return self.read()

    def read(self):
        version, kind, field, length = struct.unpack("!BBHI", receive_exactly(self.connection, 8))
        return version, kind, field, receive_exactly(self.connection, length - 8)

    def pdu(self, kind, field=0, body=b""):
        return struct.pack("!BBHI", self.version, kind, field, 8 + len(body)) + body

    def vrp(self, prefix, asn, announce=True):
        address, length = prefix.split("/")
        return self.pdu(
            6 if ":" in prefix else 4, 0, bytes([announce, int(length), int(length), 0]) + wire.packed(address) + wire.u32(asn)
        )

    def aspa(self, customer, *providers):
        """With no providers it is a withdrawal."""
        return self.pdu(11, 0x100 * bool(providers), wire.u32(customer, *providers))

    def error(self, code, text=b""):
        return self.pdu(ERROR_REPORT, code, wire.u32(0, len(text)) + text)

    def send(self, *pdus):
        self.connection.sendall(b"".join(pdus))

    def begin(self, *records):
        self.send(self.pdu(3, self.session), *records)

    def answer(self, *records, intervals=(3600, 1, 7200)):
        self.serial += 1
        self.begin(*records, self.pdu(7, self.session, wire.u32(self.serial, *(intervals if self.version else ()))))

    def notify(self):
        self.send(self.pdu(0, self.session, wire.u32(self.serial + 1)))
        assert self.read() == (self.version, SERIAL_QUERY, self.session, wire.u32(self.serial))

    def change(self, *records):
        self.notify()
        self.answer(*records)
