"""A stand-in for RIPE's RIS Live, on the websockets library. It sends a client only what that has subscribed to."""

import asyncio
import contextlib
import ipaddress
import json
import socket
import ssl
import threading
import time
from pathlib import Path
from typing import Any, Coroutine, Iterable, Optional

import websockets
from websockets.exceptions import ConnectionClosed

from .lab import Host
from .pathseal import Json
from .wait import TIMEOUT, until

PORT = 8443
FILTER_KEYS = {"type", "prefix", "moreSpecific", "lessSpecific", "path"}


def message(peer: str, peer_asn: int, kind: str, **members: Any) -> Json:
    data = {"timestamp": time.time(), "peer": peer, "peer_asn": str(peer_asn), "host": "rrc00.ripe.net", "type": kind}
    return {"type": "ris_message", "data": {**data, **members}}


def update(peer: str, path: list[Any], announced: Iterable[str] = (), withdrawn: Iterable[str] = ()) -> Json:
    """The first of `path` is the peer's AS."""
    routes: Json = {"withdrawals": list(withdrawn)}
    if prefixes := list(announced):
        routes.update(path=path, origin="IGP", announcements=[{"next_hop": peer, "prefixes": prefixes}])
    return message(peer, path[0], "UPDATE", **routes)


def _is_within(inner: Any, outer: Any) -> bool:
    return bool(inner.version == outer.version and inner.subnet_of(outer))


def matches(wanted: Json, data: Json) -> bool:
    if wanted.get("type", data["type"]) != data["type"]:
        return False
    if "path" in wanted and data.get("path", [])[-1:] != [int(wanted["path"].removesuffix("$"))]:
        return False
    if "prefix" not in wanted:
        return True
    ours = ipaddress.ip_network(wanted["prefix"])
    texts = data.get("withdrawals", []) + [text for group in data.get("announcements", []) for text in group["prefixes"]]
    return any(
        theirs == ours
        or (wanted.get("moreSpecific", True) and _is_within(theirs, ours))
        or (wanted.get("lessSpecific", False) and _is_within(ours, theirs))
        for theirs in map(ipaddress.ip_network, texts)
    )


class RisLive:
    """It listens on the loopback of each host. `certificate` is the files of a certificate and its key."""

    def __init__(self, *hosts: Host, certificate: Optional[tuple[Path, Path]] = None, port: int = PORT) -> None:
        self.url = f"{'wss' if certificate else 'ws'}://127.0.0.1:{port}/v1/ws/"
        #: For each open connection, its subscriptions.
        self.clients: dict[Any, list[Json]] = {}
        #: The path and query of each connection so far.
        self.requests: list[str] = []
        self._loop = asyncio.new_event_loop()
        self._servers: list[Any] = []
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        context = None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
        for host in hosts:
            listener = host.socket()
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(("127.0.0.1", port))
            self._run(self._listen(listener, context))
        cleanup = hosts[0].lab.cleanup
        cleanup.callback(self._loop.close)
        cleanup.callback(thread.join)
        cleanup.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        cleanup.callback(lambda: self._run(self._stop()))

    def _run(self, work: Coroutine[Any, Any, Any]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result(TIMEOUT)

    async def _listen(self, listener: socket.socket, context: Optional[ssl.SSLContext]) -> None:
        # Its module differs between versions, and the package finds it only at run time.
        serve = getattr(websockets, "serve")
        self._servers.append(await serve(self._serve, sock=listener, ssl=context, close_timeout=1))

    async def _stop(self) -> None:
        for server in self._servers:
            server.close()
            await server.wait_closed()

    async def _serve(self, client: Any) -> None:
        self.requests.append(getattr(client, "request", client).path)
        wanted = self.clients[client] = []
        try:
            with contextlib.suppress(ConnectionClosed):
                async for text in client:
                    order = json.loads(text)
                    assert order["data"].keys() <= FILTER_KEYS
                    {"ris_subscribe": wanted.append, "ris_unsubscribe": wanted.remove}[order["type"]](order["data"])
        finally:
            del self.clients[client]

    def subscriptions(self) -> list[Json]:
        return [wanted for client in list(self.clients.values()) for wanted in client]

    def wait_subscribed(self, *prefixes: str) -> None:
        until(lambda: {"KEEPALIVE", *prefixes} <= {item.get("prefix", item["type"]) for item in self.subscriptions()})

    def publish(self, *messages: Json) -> None:
        async def send() -> None:
            for item in messages:
                for client, wanted in list(self.clients.items()):
                    if any(matches(one, item["data"]) for one in wanted):
                        with contextlib.suppress(ConnectionClosed):
                            await client.send(json.dumps(item))

        self._run(send())

    def send(self, *texts: str | list[str]) -> None:
        """To every client, whatever it has subscribed to. A list is the fragments of one message."""

        async def send() -> None:
            for client in list(self.clients):
                with contextlib.suppress(ConnectionClosed):
                    for text in texts:
                        await client.send(text)

        self._run(send())

    def ping(self) -> None:
        """Returns once every client has answered."""

        async def ping() -> None:
            for client in list(self.clients):
                await (await client.ping())

        self._run(ping())

    def hang_up(self) -> None:
        for client in list(self.clients):
            self._run(client.close())
