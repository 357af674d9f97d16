"""The two programs, as the scripts that pip installs."""

import signal
import sys

from . import _native


def _release_ctrl_c() -> None:
    """The programs handle it themselves."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def orchestrate() -> int:
    _release_ctrl_c()
    return _native.orchestrate(sys.argv)


def worker() -> int:
    _release_ctrl_c()
    return _native.worker(sys.argv)
