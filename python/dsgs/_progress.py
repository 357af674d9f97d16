"""Showing how far a run has come: on one line of a terminal, or in a notebook's cell."""

import html
import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Progress:
    """How far a run has come.

    Attributes:
        stage: "preparing", "sampling", "finding the mode" or "finishing".
        frame: The frame under way, such as "channel 2", counted from 0; empty if there is only one.
        iteration: The iterations that this stage has made. After the loss of a worker this goes back.
        iterations: The most that it will make; 0 in a stage without iterations.
    """

    stage: str
    frame: str
    iteration: int
    iterations: int


class Display:
    """Shows nothing."""

    def show(self, progress: Progress) -> None:
        pass

    def clear(self) -> None:
        pass


class Callback(Display):
    def __init__(self, callback: Callable[[Progress], object]) -> None:
        self._callback = callback

    def show(self, progress: Progress) -> None:
        self._callback(progress)


class Bar(Display):
    def __init__(self) -> None:
        self._first: Progress | None = None
        self._started = 0.0

    def caption(self, progress: Progress) -> str:
        """The stage, its iterations and the time that is left at its pace so far."""
        first = self._first
        if first is None or (first.stage, first.frame) != (progress.stage, progress.frame):
            first = self._first = progress
            self._started = time.monotonic()
        text = f"{progress.frame}: {progress.stage}" if progress.frame else progress.stage
        if progress.iterations:
            text += f" {progress.iteration}/{progress.iterations}"
        if progress.iteration > first.iteration:
            each = (time.monotonic() - self._started) / (progress.iteration - first.iteration)
            left = each * (progress.iterations - progress.iteration)
            text += f", {left:.0f} s left" if left < 120 else f", {left / 60:.0f} min left"
        return text


class TerminalBar(Bar):
    CELLS = 20

    def __init__(self) -> None:
        super().__init__()
        self._width = 0

    def _write(self, line: str) -> None:
        sys.stderr.write(f"\r{line:{self._width}}\r")
        sys.stderr.flush()
        self._width = len(line)

    def show(self, progress: Progress) -> None:
        filled = self.CELLS * progress.iteration // max(progress.iterations, 1)
        line = f"[{'#' * filled:{self.CELLS}}] {self.caption(progress)}"
        self._write(line[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        if self._width:
            self._write("")


class NotebookBar(Bar):
    def __init__(self) -> None:
        super().__init__()
        self._handle: Any = None

    def _write(self, text: str, markup: str) -> None:
        from IPython.display import display

        bundle = {"text/plain": text, "text/html": markup}
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)

    def show(self, progress: Progress) -> None:
        caption = self.caption(progress)
        extent = f' value="{progress.iteration}" max="{progress.iterations}"' if progress.iterations else ""
        self._write(caption, f"<progress{extent}></progress> {html.escape(caption)}")

    def clear(self) -> None:
        if self._handle is not None:
            self._write("", "")


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def display_for(progress: object) -> Display:
    """The display that the keyword `progress` asks for."""
    if callable(progress):
        return Callback(progress)
    if progress is not None and not isinstance(progress, bool):
        raise ValueError("`progress` is True, False, or a function that takes a dsgs.Progress")
    if progress is False or sys.stderr is None:
        return Display()
    if _is_in_notebook():
        return NotebookBar()
    return TerminalBar() if progress or sys.stderr.isatty() else Display()
