"""Waiting for conditions."""

import os
import time
from typing import Any, Callable, TypeVar

T = TypeVar("T")
TIMEOUT = float(os.environ.get("PATHSEAL_WAIT", 30))


class NotYet(Exception):
    """A program cannot answer yet."""


def _poll(probe: Callable[[], T], accept: Callable[[T], bool], wanted: str, timeout: float) -> T:
    deadline = time.monotonic() + timeout
    pause = 0.01
    while True:
        last: object
        try:
            last = value = probe()
            if accept(value):
                return value
        except NotYet as error:
            last = error
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:.0f} s for {wanted}; last saw {last!r:.2000}")
        time.sleep(pause)
        pause = min(pause * 1.3, 0.2)


def until(probe: Callable[[], T], timeout: float = TIMEOUT) -> T:
    """Returns the first true value of `probe`."""
    return _poll(probe, bool, "a true value", timeout)


def until_equal(probe: Callable[[], Any], expected: Any, timeout: float = TIMEOUT) -> None:
    _poll(probe, lambda value: bool(value == expected), f"{expected!r:.2000}", timeout)
