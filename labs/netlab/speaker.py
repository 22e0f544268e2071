"""A scripted BGP neighbor."""

import contextlib
import socket
import struct
import threading
from typing import Iterable, Optional

from . import wire
from .lab import Host
from .wait import until, until_equal
from .wire import Route, Update


def receive_exactly(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        part = connection.recv(size - len(data))
        if not part:
            raise EOFError("the connection is closed")
        data += part
    return data


def receive_message(connection: socket.socket) -> tuple[int, bytes]:
    length, kind = struct.unpack("!16xHB", receive_exactly(connection, 19))
    return kind, receive_exactly(connection, length - 19)


def dial(host: Host, address: str, source: str = "", receive_buffer: int = 0) -> socket.socket:
    connection = host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
    if receive_buffer:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    if source:
        connection.bind((source, 0))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.settimeout(30)
    with host.entered():
        target = socket.getaddrinfo(address, 179, flags=socket.AI_NUMERICHOST)[0][4]
    connection.connect(target)
    return connection


class Speaker:
    """Brings a session up, and then keeps it alive and records what arrives. It offers both families."""

    def __init__(
        self,
        host: Host,
        asn: int,
        connection: socket.socket,
        capabilities: Iterable[wire.Capability] = (),
        hold_time: int = 90,
        four_octet: bool = True,
        reading: bool = True,
        internal: bool = False,
    ) -> None:
        self.host = host
        self.asn = asn
        self.internal = internal
        self.connection = connection
        self.routes: dict[Route, Update] = {}
        self.flows: dict[wire.Flow, Update] = {}
        #: Everything but keepalives: an Update, or a type and a body.
        self.history: list[Update | tuple[int, bytes]] = []
        self.notification: Optional[bytes] = None
        self.closed = threading.Event()
        self.reading = threading.Event()
        self._sending = threading.Lock()
        self._width = "I" if four_octet else "H"
        offered = [(1, b"\0\1\0\1"), (1, b"\0\2\0\1"), (2, b""), *([(65, wire.u32(asn))] * four_octet), *capabilities]
        self._add_path = wire.ADD_PATH in offered

        self.send(wire.open_message(asn, host.router_id, hold_time, offered))
        self.their_open = receive_message(connection)[1]
        self.send(wire.message(wire.KEEPALIVE))
        connection.settimeout(None)
        if reading:
            self.reading.set()
        host.lab.cleanup.callback(self.close)
        threading.Thread(target=self._read, daemon=True).start()
        threading.Thread(target=self._keep_alive, args=(hold_time / 3 or 30,), daemon=True).start()

    def _keep_alive(self, interval: float) -> None:
        with contextlib.suppress(OSError):
            while not self.closed.wait(interval):
                self.send(wire.message(wire.KEEPALIVE))

    def _read(self) -> None:
        with contextlib.suppress(OSError, EOFError):
            while self.reading.wait():
                kind, body = receive_message(self.connection)
                if kind == wire.UPDATE:
                    self._apply(Update.parse(body, self._add_path))
                elif kind != wire.KEEPALIVE:
                    self.history.append((kind, body))
                if kind == wire.NOTIFICATION:
                    self.notification = body
        self.closed.set()

    def _apply(self, update: Update) -> None:
        for route in update.withdrawn:
            self.routes.pop(route, None)
        self.routes.update(dict.fromkeys(update.announced, update))
        for flow in update.withdrawn_flows:
            self.flows.pop(flow, None)
        self.flows.update(dict.fromkeys(update.flows, update))
        self.history.append(update)

    def close(self) -> None:
        """Without a NOTIFICATION, as in a crash."""
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)
        self.reading.set()

    def send(self, *messages: bytes) -> None:
        with self._sending:
            self.connection.sendall(b"".join(messages))

    def _attributes(self, path: Optional[list[int]]) -> bytes:
        own_path = [] if self.internal else [self.asn]
        attributes = wire.attribute(wire.ORIGIN, b"\0")
        attributes += wire.attribute(wire.AS_PATH, wire.as_path(own_path if path is None else path, width=self._width))
        if self.internal:
            attributes += wire.attribute(wire.LOCAL_PREF, wire.u32(100))
        return attributes

    def announce_flows(self, *rules: bytes, afi: int = 1, path: Optional[list[int]] = None, extra: bytes = b"") -> None:
        self.send(wire.update(wire.flow_list(afi, rules) + self._attributes(path) + extra))

    def withdraw_flows(self, *rules: bytes, afi: int = 1) -> None:
        """Without any, it is End-of-RIB."""
        self.send(wire.update(wire.flow_list(afi, rules, announce=False)))

    def announcement(self, *routes: Route, path: Optional[list[int]] = None, extra: bytes = b"", next_hop: str = "") -> bytes:
        """`next_hop` may be two addresses with a space between."""
        attributes = self._attributes(path)
        ipv4 = wire.afi_of(routes[0]) == 1
        hop = b"".join(map(wire.packed, (next_hop or (self.host.ipv4 if ipv4 else self.host.ipv6)).split()))
        if len(hop) == 4:
            return wire.update(attributes + wire.attribute(wire.NEXT_HOP, hop) + extra, wire.nlri(routes))
        return wire.update(wire.mp_reach(list(routes), hop) + attributes + extra)

    def announce(self, *routes: Route, path: Optional[list[int]] = None, extra: bytes = b"", next_hop: str = "") -> None:
        self.send(self.announcement(*routes, path=path, extra=extra, next_hop=next_hop))

    def withdraw(self, *routes: Route) -> None:
        self.send(wire.withdrawal(list(routes), wire.afi_of(routes[0])))

    def end_of_rib(self) -> None:
        self.send(wire.withdrawal([], 1), wire.withdrawal([], 2))

    def wait_route(self, route: Route) -> Update:
        until(lambda: route in self.routes)
        return self.routes[route]

    def wait_routes(self, *routes: Route) -> None:
        """Waits until it holds exactly these."""
        until_equal(lambda: set(self.routes.copy()), set(routes))

    def wait_notification(self) -> bytes:
        return until(lambda: self.notification or b"")

    def updates(self) -> list[Update]:
        return [item for item in self.history if isinstance(item, Update)]

    def ends_of_rib(self) -> int:
        return sum(not update.announced and not update.withdrawn for update in self.updates())
