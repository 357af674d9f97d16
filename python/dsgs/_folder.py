"""The folder that a run writes in."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from types import TracebackType


def _remove(path: Path, owner: int) -> None:
    # A forked process has a copy of the result, and must leave its parent's files alone.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Folder:
    """The user's `out`, or else a temporary folder that goes with this object.

    As a context it also removes a temporary folder at once if the run fails.
    """

    def __init__(self, out: Path | None) -> None:
        self.path = out.absolute() if out else Path(tempfile.mkdtemp(prefix="dsgs-"))
        self._removal = None if out else weakref.finalize(self, _remove, self.path, os.getpid())

    def __enter__(self) -> "Folder":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None and self._removal is not None:
            self._removal()

    @property
    def is_temporary(self) -> bool:
        return self._removal is not None
