from os import PathLike
from typing import Any, TypedDict, final

VERSION: str

class _Line(TypedDict):
    is_warning: bool
    text: str

@final
class Running:
    def wait(self, milliseconds: int) -> bool:
        """Waits at most so long, and returns whether the work has ended."""

    def progress(self) -> dict[str, Any]:
        """The fields of a `Progress`."""

    def take_preview(self) -> tuple[bytes, str] | None: ...
    def take_log(self) -> list[_Line]:
        """The lines that this work has logged since the last call."""

    def abandon(self) -> None:
        """Cancels the work, if it has not been finished, and waits for its end."""

    def finish(self) -> dict[str, Any]:
        """Waits for the end. A run gives `arrays`, `regions`, `sources`, `summary` and `text`."""

def restore(keywords: dict[str, Any], command: str) -> Running: ...
def sample(model: object, keywords: dict[str, Any], command: str) -> Running: ...
def resume(folder: PathLike[str], keywords: dict[str, Any], command: str) -> Running: ...
def experiment(keywords: dict[str, Any], command: str) -> Running: ...
def copy_run(source: PathLike[str], target: PathLike[str], overwrite: bool) -> None: ...
def orchestrate(words: list[str]) -> int: ...
def worker(words: list[str]) -> int: ...
