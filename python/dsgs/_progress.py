"""Showing how far a run has come: on one line of a terminal, or in a notebook's cell."""

import base64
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
        iterations: The most that it will make; 0 in a stage without iterations. For a chain that chooses its
            length this is a forecast, which changes.
        waiting_for: What the chain is waiting for, such as "the tuning to settle"; empty if only for its last
            iteration.
    """

    stage: str
    frame: str
    iteration: int
    iterations: int
    waiting_for: str = ""


class Display:
    """Shows nothing."""

    def show(self, progress: Progress) -> None:
        pass

    def show_preview(self, png: bytes, figures: str) -> None:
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
        """The stage, its iterations, the time that is left at its pace so far, and what it waits for."""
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
        if progress.waiting_for:
            text += f"; waiting for {progress.waiting_for}"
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


class CellOutput:
    """One output of a notebook's cell, which is written over."""

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str, markup: str) -> None:
        from IPython.display import display

        bundle = {"text/plain": text, "text/html": markup}
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self.write("", "")


class NotebookBar(Bar):
    """The preview is an output of its own, so that it is not sent again with each step of the bar."""

    def __init__(self) -> None:
        super().__init__()
        self._bar = CellOutput()
        self._preview = CellOutput()

    def show(self, progress: Progress) -> None:
        caption = self.caption(progress)
        extent = f' value="{progress.iteration}" max="{progress.iterations}"' if progress.iterations else ""
        self._bar.write(caption, f"<progress{extent}></progress> {html.escape(caption)}")

    def show_preview(self, png: bytes, figures: str) -> None:
        self._preview.write(figures, picture_markup(png, figures))

    def clear(self) -> None:
        self._bar.clear()
        self._preview.clear()


def picture_markup(png: bytes, text: str) -> str:
    """A picture over some lines of text, as HTML."""
    picture = base64.b64encode(png).decode()
    image = f'<img src="data:image/png;base64,{picture}" alt="Preview" style="max-width: 100%">'
    return f'{image}<pre style="white-space: pre-wrap">{html.escape(text)}</pre>'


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
