"""A client of the API for routes from programs."""
import queue
from typing import Any, Optional

from .protos import message
from .wait import TIMEOUT

_FILE = "pathseal/v1/announcements.proto"


def _type(name: str) -> Any:
    return message(_FILE, f"pathseal.v1.{name}")


class Announcer:
    """It has a stream open, and can make single calls too."""

    def __init__(self, channel: Any) -> None:
        self.channel = channel
        self._changes: queue.Queue[Optional[bytes]] = queue.Queue()
        self.stream = channel.stream_stream("/pathseal.v1.Announcements/Stream")(iter(self._changes.get, None))

    @staticmethod
    def change(**fields: Any) -> bytes:
        return bytes(_type("AnnouncementChange")(**fields).SerializeToString())

    def send(self, *changes: bytes) -> list[str]:
        """Returns the error of each, which is empty on success."""
        for change in changes:
            self._changes.put(change)
        return [_type("AnnouncementResult").FromString(next(self.stream)).error for _ in changes]

    def announce(self, **fields: Any) -> None:
        request = _type("Announcement")(**fields).SerializeToString()
        self.channel.unary_unary("/pathseal.v1.Announcements/Announce")(request, timeout=TIMEOUT)

    def close(self) -> None:
        self._changes.put(None)
