"""Waiting for a run. Python's own loop does that, so Ctrl-C and other threads work as ever."""

import inspect
import json
import logging
import warnings
from collections.abc import Callable
from typing import Any

from . import _native
from ._progress import Display, Progress

POLL_MILLISECONDS = 100

logger = logging.getLogger("dsgs")


class DsgsWarning(UserWarning):
    """A reason to use a result with care, with what to do about it."""


def _level_of_caller() -> int:
    """The `stacklevel` of the user's own line, for a warning raised by the function that calls this."""
    level = 0
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    return level


class Messages:
    """Passes on what a run has to say, each warning once."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._raised: set[str] = set()

    def warn(self, text: str) -> None:
        if text not in self._raised:
            self._raised.add(text)
            self._display.clear()
            warnings.warn(text, DsgsWarning, stacklevel=_level_of_caller())

    def pass_on_log(self, running: _native.Running) -> None:
        for line in running.take_log():
            if line["is_warning"]:
                self.warn(line["text"])
            else:
                logger.info("%s", line["text"])


def see_through(start: Callable[[], _native.Running], display: Display) -> dict[str, Any]:
    """Starts a run and returns its outcome. However this ends, nothing of the run is left running."""
    messages = Messages(display)
    running = start()
    try:
        shown = None
        while not running.wait(POLL_MILLISECONDS):
            messages.pass_on_log(running)
            progress = Progress(**running.progress())
            if progress != shown:
                display.show(progress)
                shown = progress
            if preview := running.take_preview():
                display.show_preview(*preview)
        messages.pass_on_log(running)
        outcome = running.finish()
    finally:
        running.abandon()
        display.clear()
        for line in running.take_log():
            logger.info("%s", line["text"])
    if "summary" in outcome:
        for warning in json.loads(outcome["summary"])["warnings"]:
            messages.warn(warning)
    return outcome
