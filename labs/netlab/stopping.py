"""Ending a script on a signal, with its daemons and files cleaned up."""

import signal
import sys
from typing import Union


def exit_on_signals(status: Union[int, str]) -> None:
    """Python leaves SIGINT ignored in a background job, and dies of the other two without unwinding."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(status))
