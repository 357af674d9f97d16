"""The package's four calls."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _native, _values
from ._folder import Folder
from ._model import Model, prepare_model
from ._progress import Display, display_for
from ._result import Result
from ._types import ExperimentKeywords, PathLike, RestoreKeywords, ResumeKeywords, SampleKeywords, Source
from ._waiting import see_through

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _prepare(keywords: Mapping[str, object]) -> tuple[dict[str, Any], Display]:
    others = {name: value for name, value in keywords.items() if name != "progress"}
    return _values.prepare(others), display_for(keywords.get("progress"))


def _run(start: Callable[[dict[str, Any]], _native.Running], keywords: Mapping[str, object]) -> Result:
    native, display = _prepare(keywords)
    with Folder(native.get("out")) as folder:
        native["out"] = folder.path
        return Result(see_through(lambda: start(native), display), folder)


def restore(
    image: Source | Sequence[PathLike],
    psf: Source | Sequence[Source] | None = None,
    **keywords: Unpack[RestoreKeywords],
) -> Result:
    """Restores an image, a stack or a volume, with error bars.

    Each keyword is a flag of `dsgs-orchestrate` with underscores, and None leaves it at its default. Where a
    flag takes a file, its keyword takes an array or a path. These are the ones that most images need.

    Args:
        image: Raw readings of any real type, or a file, or a list of files. NaN marks a missing pixel.
        psf: The blur: an array, a file, "gaussian:1.5" or "widefield:na=1.4,wavelength=520nm". A list has
            one for each channel. A PSF with depth makes a stack of slices a volume.
        gain: Electrons for each unit of the image, or "auto". The default is 1.
        offset: The reading in the dark. For a sky that was subtracted, give `offset=-sky, background=sky`.
        read_noise: In electrons.
        background: Light that is not the scene's, above the offset: a number or an array.
        noise: "poisson", which is the default, "gaussian", or "gaussian:2.5" with its sigma.
        mask: Non-zero where a pixel is missing.
        axes: What the image's axes are, such as "ZYX", "TYX" or "CYX".
        pixel_size: Such as "65nm", for a PSF from the optics.
        regions: Whole numbers in the image's shape. The sum over each but 0 goes to `Result.regions`.
        iterations: The length of the chain, by default 5000.
        seed: One seed gives the same bits in every `mode`, on any `workers` and `hosts`.
        out: A folder to write in, from which a run that was interrupted can be resumed.
        progress: True or False to force or hide the bar, or a function that takes each `Progress`.

    Raises:
        ValueError: For input that cannot be used. Its message names the cause and the cure.
        RuntimeError: If workers fail and cannot be replaced.
        OSError: If the results cannot be written.

    Warns:
        DsgsWarning: For each reason to use the result with care.
    """
    command = _values.command("restore", image, {"psf": psf, **keywords})
    return _run(lambda native: _native.restore(native, command), {"image": image, "psf": psf, **keywords})


def sample(model: Model | PathLike, **keywords: Unpack[SampleKeywords]) -> Result:
    """Samples any posterior.

    Args:
        model: A `Model`, or the path of a model file.
        keywords: Those of `restore` that set the chain, its output and its workers.
    """
    command = _values.command("sample", model, keywords)
    prepared = prepare_model(model)
    return _run(lambda native: _native.sample(prepared, native, command), keywords)


def resume(run: Result | PathLike, **keywords: Unpack[ResumeKeywords]) -> Result:
    """Goes on with a stopped run, or extends a finished one, to the bits that it would have had undisturbed.

    Args:
        run: A result, or a run's folder. A folder gets the new results in place of the old.
        iterations: A new length for the chain, burn-in included. The burn-in stays as it was.
        out: Another folder in which to go on. The first then stays as it was, and may be read-only.
        overwrite: Whether the run may replace earlier results in `out`.
        keywords: `checkpoint_every`, and those of `restore` that set the workers.
    """
    native, display = _prepare(keywords)
    earlier = run._own_folder() if isinstance(run, Result) else Folder(_values.path("run", run))
    if isinstance(run, Result) and not (earlier.path / "checkpoint").exists():
        raise ValueError('this result has no checkpoint; run it again without `checkpoint_every="never"`')
    command = _values.command("resume", earlier.path, keywords)
    # A result without a folder of the user's stays as it is, and can still be saved.
    moves = earlier.is_temporary or native.get("out") is not None
    with Folder(native.get("out")) if moves else earlier as folder:
        native["out"] = folder.path
        return Result(see_through(lambda: _native.resume(earlier.path, native, command), display), folder)


def experiment(kind: str, **keywords: Unpack[ExperimentKeywords]) -> list[dict[str, Any]]:
    """Measures SPMD against client-server, and returns the rows of results.json as dictionaries.

    Args:
        kind: What to vary: "architecture", "latency", "bandwidth", "strong", "weak", "map" or "paper".
        out: A folder in which to keep the report and the results.
        quick: Whether to use a smaller image and fewer points.
        keywords: The other flags of `dsgs-orchestrate experiment`, with underscores.
    """
    native, display = _prepare({"kind": kind, **keywords})
    command = _values.command("experiment", kind, keywords)
    with Folder(native.get("out")) as folder:
        native["out"] = folder.path
        see_through(lambda: _native.experiment(native, command), display)
        rows: list[dict[str, Any]] = json.loads((folder.path / "results.json").read_bytes())["rows"]
    return rows
