"""The neighbors and the cache around a router under test. During a run they only move bytes."""
import contextlib
import select
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path
from typing import Iterable, Optional

from netlab import real_data, wire
from netlab.lab import Lab
from netlab.pathseal import BIN
from netlab.speaker import receive_exactly, receive_message
from netlab.wait import NotYet, until

ROUTER_AS, ROUTER, CACHE, CACHE_PORT = 4_100_000_000, "10.200.0.1", "10.200.0.2", 3323
NO_VRPS, FIRST_VRPS, MORE_VRPS = range(3)
RESET_QUERY = 2
QUIET_SECONDS = 0.7
PATIENCE = 400
RECEIVES_PATHS: wire.Capability = (69, b"\0\1\1\1")


def address_of(index: int) -> str:
    return f"10.200.{1 + index // 200}.{1 + index % 200}"


def as_of(index: int) -> int:
    return ROUTER_AS + 1 + index


def announcement(index: int, rest_of_path: list[int], prefixes: list[str]) -> bytes:
    path = wire.as_path([as_of(index), *rest_of_path])
    attributes = wire.attribute(1, b"\0") + wire.attribute(2, path) + wire.attribute(3, wire.packed(address_of(index)))
    return wire.update(attributes, wire.nlri(prefixes))


class Table:
    """tests/bench/bgp_load.cpp, holding one table."""

    def __init__(self, folder: Path, *source: object) -> None:
        self.folder = folder
        source = source or (("real", real_data.TABLE, real_data.VRPS) if real_data.TABLE.exists() else ("generated", 569_000, 0))
        self.kind = source[0]
        self.tool = subprocess.Popen(
            [BIN / "bgp_load", folder, *map(str, source)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.prefixes, self.attribute_sets, self.vrps = map(int, self._ask())

    def __enter__(self) -> "Table":
        return self

    def __exit__(self, *_: object) -> None:
        self.tool.communicate()

    def _ask(self, *words: object) -> list[str]:
        assert self.tool.stdin and self.tool.stdout
        if words:
            print(*words, file=self.tool.stdin, flush=True)
        return self.tool.stdout.readline().split()

    def _read_feeds(self, count: int) -> list[bytes]:
        return [(self.folder / f"feed{index}").read_bytes() for index in range(count)]

    def feeds(self, count: int, split: bool = False, shuffled: bool = False) -> list[bytes]:
        self._ask("feeds", count, int(split), int(shuffled))
        return self._read_feeds(count)

    def unwanted(self) -> list[str]:
        """The prefixes that the filtered scenario rejects."""
        return (self.folder / "unwanted").read_text().split()

    def exchange(self, members: int, prefixes: int) -> tuple[list[bytes], list[list[str]]]:
        """Each member's UPDATEs, and its prefix list. The first item keeps a list from being empty."""
        self._ask("exchange", members, prefixes)
        lists = [["198.18.0.0/15", *(self.folder / f"list{index}").read_text().split()] for index in range(members)]
        return self._read_feeds(members), lists

    def check(self, stream: bytes, command: str, *numbers: int) -> tuple[int, int]:
        """How many prefixes a receiver has wrong, and how many UPDATEs it got."""
        (self.folder / "received").write_bytes(stream)
        wrong, wanted, updates = map(int, self._ask(command, *map(int, numbers)))
        assert wanted, "this receiver is meant to get nothing"
        return wrong, updates


class Cache:
    """RTR versions 0 and 1, from PDUs that are ready."""

    def __init__(self, listener: socket.socket, table: Table) -> None:
        self.parts = {name: bytearray((table.folder / name).read_bytes()) for name in ("vrps4", "vrps6", "added")}
        self.serial = 1
        self.version = 1
        self.listener = listener
        self._sending = threading.Lock()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def vrps(self) -> int:
        return FIRST_VRPS if self.serial % 2 else MORE_VRPS

    def _pdu(self, kind: int, body: bytes = b"", field: int = 1) -> bytes:
        return struct.pack("!BBHI", self.version, kind, field, 8 + len(body)) + body

    def _serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self.connection = self.listener.accept()[0]
                with self.connection, contextlib.suppress(OSError, EOFError):
                    while True:
                        self._answer()

    def _answer(self) -> None:
        version, kind, _, length = struct.unpack("!BBHI", receive_exactly(self.connection, 8))
        known = int.from_bytes(receive_exactly(self.connection, length - 8)[:4])
        self.version = min(version, 1)
        with self._sending:
            self.connection.sendall(self._pdu(3))
            if kind == RESET_QUERY:
                self._send_part("vrps4", True)
                self._send_part("vrps6", True)
                known = 1
            if (self.serial - known) % 2:
                self._send_part("added", self.vrps == MORE_VRPS)
            self.connection.sendall(self._pdu(7, wire.u32(self.serial, *[3600, 1, 7200] * self.version)))

    def _send_part(self, name: str, announce: bool) -> None:
        part, size = self.parts[name], 32 if name == "vrps6" else 20
        part[::size] = bytes([self.version]) * (len(part) // size)
        part[8::size] = bytes([announce]) * (len(part) // size)
        self.connection.sendall(part)

    def change_vrps(self) -> None:
        """Adds 1,000, or withdraws them again."""
        with self._sending:
            self.serial += 1
            self.connection.sendall(self._pdu(0, wire.u32(self.serial)))


class Load:
    """Host 1 is the router under test, and host 2 has the addresses of all its neighbors."""

    def __init__(self, lab: Lab, table: Table, neighbors: int, capabilities: Iterable[wire.Capability] = ()) -> None:
        self.table = table
        self.capabilities = list(capabilities)
        self.router, self.host = lab.host(1), lab.host(2)
        for host, addresses in ((self.router, [ROUTER]), (self.host, [CACHE, *map(address_of, range(neighbors))])):
            host.ip(*(f"address add {address}/16 dev eth0" for address in addresses))
        listener = self.host.socket()
        listener.bind((CACHE, CACHE_PORT))
        listener.listen()
        lab.cleanup.callback(listener.shutdown, socket.SHUT_RDWR)  # Closing it would not wake the cache's thread.
        self.cache = Cache(listener, table)
        self.sessions: dict[int, socket.socket] = {}
        self.received: dict[int, list[bytes]] = {}
        #: What these get is counted and not kept, since there may be no room for it.
        self.unrecorded: set[int] = set()
        self.octets = 0
        #: How many UPDATEs each had got when it was last checked.
        self.updates: dict[int, int] = {}
        self.last_data = 0.0
        self.recording = True
        self._closed_by_router: set[int] = set()
        self._reading_seconds = self._sending_seconds = 0.0
        self._indexes: dict[int, int] = {}
        self._poll = select.epoll()
        reader = threading.Thread(target=self._read, daemon=True)
        reader.start()
        lab.cleanup.callback(self._stop, reader)

    def cpu_seconds(self) -> float:
        return self._reading_seconds + self._sending_seconds

    def _stop(self, reader: threading.Thread) -> None:
        self.recording = False
        reader.join()
        self._poll.close()

    def _read(self) -> None:
        buffer = memoryview(bytearray(1 << 20))
        while self.recording:
            for descriptor, _ in self._poll.poll(0.1):
                with contextlib.suppress(OSError, KeyError):
                    index = self._indexes[descriptor]
                    is_kept = index not in self.unrecorded
                    count = self.sessions[index].recv_into(buffer, 0, socket.MSG_DONTWAIT | (0 if is_kept else socket.MSG_TRUNC))
                    if is_kept:
                        self.received[index].append(bytes(buffer[:count]))
                    self.octets += count
                    if count == 0:
                        self._closed_by_router.add(index)
                        self._poll.unregister(descriptor)
                    elif count != 19:
                        self.last_data = time.monotonic()
            self._reading_seconds = time.thread_time()

    def connect(self, index: int, router: str = ROUTER) -> None:
        """With a hold time of 0, so that no keepalives are needed."""

        def attempt() -> socket.socket:
            connection = self.host.socket()
            connection.settimeout(PATIENCE)
            try:
                connection.bind((address_of(index), 0))
                connection.connect((router, 179))
                offered = [(1, b"\0\1\0\1"), (1, b"\0\2\0\1"), (2, b""), (65, wire.u32(as_of(index)))]
                offered += self.capabilities
                connection.sendall(wire.open_message(as_of(index), address_of(index), 0, offered))
                answers = [receive_message(connection) for _ in range(2)]
                connection.sendall(wire.message(wire.KEEPALIVE))
            except (OSError, EOFError) as error:
                connection.close()
                raise NotYet(error) from error
            if answers[1][0] != wire.KEEPALIVE:  # The router may still be reading the last session's routes.
                connection.close()
                raise NotYet(answers)
            connection.settimeout(None)
            return connection

        self.sessions[index], self.received[index] = until(attempt, PATIENCE), []
        self._indexes[self.sessions[index].fileno()] = index
        self._poll.register(self.sessions[index], select.EPOLLIN)

    def disconnect(self, index: int) -> None:
        self.sessions.pop(index).close()

    def send(self, feeds: list[bytes]) -> None:
        """All at once, each as fast as the router takes it. A feed may be empty."""
        began = time.thread_time()
        left = {
            self.sessions[index].fileno(): (self.sessions[index], memoryview(feed)) for index, feed in enumerate(feeds) if feed
        }
        with select.epoll() as ready:
            for descriptor in left:
                ready.register(descriptor, select.EPOLLOUT)
            while left:
                writable = ready.poll(PATIENCE)
                assert writable, f"the router has read nothing for {PATIENCE} s"
                for descriptor, _ in writable:
                    session, rest = left.pop(descriptor)
                    if rest := rest[session.send(rest, socket.MSG_DONTWAIT) :]:
                        left[descriptor] = session, rest
                    else:
                        ready.unregister(descriptor)
        self._sending_seconds += time.thread_time() - began

    def converged(
        self,
        receivers: Iterable[int],
        vrps: int,
        first_feed_lost: bool = False,
        transparent: bool = False,
        filtered: bool = False,
    ) -> float:
        """When the last data came, once every receiver holds exactly what it should."""
        return self._converged(receivers, "check", vrps, first_feed_lost, transparent, filtered)

    def exchange_converged(self, members: Iterable[int], tagged: bool = False, some_away: bool = False) -> float:
        return self._converged(members, "check-member", RECEIVES_PATHS in self.capabilities, tagged, some_away)

    def _first_wrong(self, receivers: Iterable[int], command: str, *numbers: int) -> int:
        for index in receivers:
            wrong, self.updates[index] = self.table.check(b"".join(self.received[index]), command, index, *numbers)
            if wrong:
                return wrong
        return 0

    def wait_quiet(self, since: Optional[float] = None) -> None:
        asked = since or time.monotonic()
        until(lambda: time.monotonic() - max(self.last_data, asked) > QUIET_SECONDS, PATIENCE)

    def _converged(self, receivers: Iterable[int], command: str, *numbers: int) -> float:
        asked = time.monotonic()
        while True:
            self.wait_quiet(asked)
            assert not self._closed_by_router, "the router has closed a session"
            last = self.last_data
            wrong = self._first_wrong(receivers, command, *numbers)
            if not wrong and last == self.last_data:
                return last
            try:
                until(lambda: last != self.last_data or self._closed_by_router, PATIENCE / 4)
            except AssertionError:
                raise AssertionError(f"a receiver has {wrong:,} prefixes wrong") from None
