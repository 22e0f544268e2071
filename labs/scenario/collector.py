"""A route collector: what its sessions bring goes out as a RIS Live stream."""
import contextlib
import threading

from netlab import ris_live, wire
from netlab.pathseal import Json
from netlab.speaker import Speaker

POLL_SECONDS = 0.05


class Collector:
    def __init__(self, name: str, stream: ris_live.RisLive, cleanup: contextlib.ExitStack) -> None:
        self.name = name
        self.stream = stream
        self._cleanup = cleanup

    def follow(self, session: Speaker, address: str, asn: int) -> None:
        """`address` and `asn` are the vantage point's."""
        stop = threading.Event()

        def relay() -> None:
            told = 0
            while not stop.wait(POLL_SECONDS):
                news = session.history[told:]
                told += len(news)
                messages = [self._describe(item, address, asn) for item in news if isinstance(item, wire.Update)]
                for item in messages or [ris_live.message(address, asn, "KEEPALIVE")]:
                    item["data"]["host"] = self.name
                    self.stream.publish(item)

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        self._cleanup.callback(thread.join)
        self._cleanup.callback(stop.set)

    @staticmethod
    def _describe(update: wire.Update, address: str, asn: int) -> Json:
        path = update.path() if update.announced else [asn]
        return ris_live.update(address, path, map(str, update.announced), map(str, update.withdrawn))
