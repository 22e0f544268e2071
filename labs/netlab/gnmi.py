"""A small gNMI client. Its messages come from our proto, through protoc."""

import json
import queue
import re
import threading
import time
from typing import Any, Iterator, NamedTuple, Optional

import grpc

from . import protos
from .wait import TIMEOUT

SECOND = 10**9
OPENCONFIG_NEIGHBOR = "openconfig:/network-instances/network-instance/protocols/protocol/bgp/neighbors/neighbor"


def message(name: str) -> Any:
    return protos.message("gnmi/gnmi.proto", f"gnmi.{name}")


def path(text: str) -> dict[str, Any]:
    """Reads "origin:/a/b[key=value]/c", where the origin is optional."""
    origin, rest = text.split(":", 1) if re.match(r"[\w-]+:/", text) else ("", text)
    elements = re.findall(r"([^/\[]+)((?:\[[^]]*])*)", rest)
    return {
        "origin": origin,
        "elem": [{"name": name, "key": dict(re.findall(r"\[(.*?)=(.*?)]", keys))} for name, keys in elements],
    }


def text_of(*paths: Any) -> str:
    return "".join(
        f"/{element.name}" + "".join(f"[{name}={value}]" for name, value in sorted(element.key.items()))
        for part in paths
        for element in part.elem
    )


def value_of(typed: Any) -> Any:
    kind = typed.WhichOneof("value")
    if kind == "leaflist_val":
        return [value_of(element) for element in typed.leaflist_val.element]
    return json.loads(getattr(typed, kind)) if kind.startswith("json") else getattr(typed, kind)


def values_in(notification: Any) -> dict[str, Any]:
    return {text_of(notification.prefix, update.path): value_of(update.val) for update in notification.update}


class Typed(dict[str, Any]):
    """The fields of a TypedValue. Any other value is sent as JSON_IETF."""


class Batch(NamedTuple):
    """One response of a subscription."""

    values: dict[str, Any]
    deleted: list[str]
    is_sync: bool
    #: By time.monotonic.
    arrived: float


class Subscription:
    def __init__(self, channel: Any, first: dict[str, Any], reading: bool = True) -> None:
        self._requests: queue.Queue[Optional[Any]] = queue.Queue()
        self._responses: queue.Queue[tuple[float, Any]] = queue.Queue()
        #: What a client would hold after all the responses that were taken.
        self.cache: dict[str, Any] = {}
        self.send(**first)
        self.call = channel.stream_stream("/gnmi.gNMI/Subscribe", lambda request: request.SerializeToString())(
            iter(self._requests.get, None)
        )
        self.call.add_callback(lambda: self._requests.put(None))
        if reading:
            self.start_reading()

    def start_reading(self) -> None:
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        try:
            for data in self.call:
                self._responses.put((time.monotonic(), data))
            self._responses.put((0, EOFError()))
        except grpc.RpcError as error:
            self._responses.put((0, error))

    def send(self, **fields: Any) -> None:
        self._requests.put(message("SubscribeRequest")(**fields))

    def take(self) -> Batch:
        """Raises EOFError when the call has ended well."""
        arrived, data = self._responses.get(timeout=TIMEOUT)
        if isinstance(data, Exception):
            raise data
        self.last = message("SubscribeResponse").FromString(data)
        notification = self.last.update
        deleted = [text_of(notification.prefix, gone) for gone in notification.delete]
        for gone in deleted:
            self.cache = {name: value for name, value in self.cache.items() if not f"{name}/".startswith(f"{gone}/")}
        batch = Batch(values_in(notification), deleted, self.last.sync_response, arrived)
        self.cache.update(batch.values)
        return batch

    def discard(self) -> int:
        """Drops the responses that have come, and returns their number."""
        return len([self._responses.get() for _ in range(self._responses.qsize())])

    def __iter__(self) -> Iterator[Batch]:
        deadline = time.monotonic() + TIMEOUT
        while time.monotonic() < deadline:
            yield self.take()
        raise TimeoutError("the subscription goes on, and has not brought what was wanted")

    def until_sync(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        while not (batch := self.take()).is_sync:
            values.update(batch.values)
        return values

    def until_value(self, name: str, value: Any) -> Batch:
        return next(batch for batch in self if batch.values.get(name) == value)


class Gnmi:
    def __init__(self, channel: Any) -> None:
        self.channel = channel

    def call(self, method: str, **fields: Any) -> Any:
        name = {"Capabilities": "Capability"}.get(method, method)
        request = message(f"{name}Request")(**fields).SerializeToString()
        return message(f"{name}Response").FromString(self.channel.unary_unary(f"/gnmi.gNMI/{method}")(request, timeout=TIMEOUT))

    def get_all(self, text: str, encoding: str = "JSON", **fields: Any) -> dict[str, Any]:
        return values_in(self.call("Get", path=[path(text)], encoding=encoding, **fields).notification[0])

    def get(self, text: str, encoding: str = "JSON", **fields: Any) -> Any:
        (value,) = self.get_all(text, encoding, **fields).values()
        return value

    def set(self, update: dict[str, Any] = {}, replace: dict[str, Any] = {}, delete: list[str] = [], **fields: Any) -> Any:
        def updates(values: dict[str, Any]) -> list[Any]:
            return [
                {"path": path(text), "val": value if isinstance(value, Typed) else {"json_ietf_val": json.dumps(value).encode()}}
                for text, value in values.items()
            ]

        return self.call("Set", update=updates(update), replace=updates(replace), delete=map(path, delete), **fields)

    def subscribe(self, *paths: str | dict[str, Any], reading: bool = True, **fields: Any) -> Subscription:
        """A path may be a Subscription, whose own path is text too."""
        items = [{"path": item} if isinstance(item, str) else item for item in paths]
        subscriptions = [{**item, "path": path(item["path"])} for item in items]
        return Subscription(self.channel, {"subscribe": {"subscription": subscriptions, **fields}}, reading)
