"""The package's four calls."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _native, _values
from ._containers import unpacked
from ._folder import Folder
from ._help import CHAIN, PLACEMENT, RESULTS, TROUBLE, also_documents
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


@also_documents(CHAIN, RESULTS, PLACEMENT, TROUBLE)
def restore(
    image: Source | Sequence[PathLike],
    psf: Source | Sequence[Source] | None = None,
    **keywords: Unpack[RestoreKeywords],
) -> Result:
    """Restores an image, a stack or a volume, with error bars.

    Each keyword is a flag of `dsgs-orchestrate` with underscores, and None leaves it at its default.
    Where a flag takes a file, its keyword takes an array or a path. The result is in the image's
    units, less `offset` and `background`, for each unit of `exposure`.

    Args:
        image: Raw readings of any real type, or a file, or a list of files. NaN marks a missing pixel.
            astropy's CCDData brings its mask, uncertainty, unit and WCS, a masked array its mask, and
            an xarray its named axes. `Result.restored` is of the same kind.
        psf: The blur: an array, a file, "gaussian:1.5" with its sigma in pixels, or
            "widefield:na=1.4,wavelength=520nm". "stars" takes it from the image's own point sources,
            and "stars:beads.tif" from those of a file. A list has one for each channel. A PSF with
            depth makes a stack of slices a volume.
        sources: Point sources to measure, which go to `Result.sources`. "auto" finds them. A list is
            a file, a table of astropy or pandas, or a dictionary, with the columns y, x and perhaps
            z in pixels from 0, or ra and dec in degrees; or an array with a row (y, x) or (z, y, x)
            for each.
        psf_error: The standard error of the PSF's width, as a share such as 0.1 or "10%". It widens
            the intervals of `regions`. The default is 0.

    Keywords of the detector:
        gain: Electrons for each unit of the image: a number, an array with one for each pixel, or "auto"
            to fit it. The default is the header's for data in ADU or DN, and else 1.
        offset: The reading in the dark, in the image's units: a number or an array. For a sky that was
            subtracted, give `offset=-sky, background=sky`.
        read_noise: The standard deviation of the read noise, in electrons: a number or an array. The
            default is the header's where the gain is, and else 0.
        excess_noise: The factor by which the detector widens the photon noise: 1.41 for an EM-CCD.
        background: Light that is not the scene's, in the image's units above the offset: a number
            or an array.
        exposure: The sensitivity, on any scale, such as seconds: a number or an array.
        saturation: The reading, in the image's units, from which on a pixel saw at least so much;
            or "none", or "auto", which takes the header's SATURATE or looks for a pile of pixels.
        noise: "poisson", which is the default, "gaussian", or "gaussian:2.5" with its sigma in the
            image's units. A map is ("gaussian", sigma), ("variance", array) or ("weight", array).
        mask: An array that is not zero where a pixel is missing.
        mask_good: An array that is zero where a pixel is missing.
        missing: A value, or a list of them, that marks missing pixels, such as -9999.

    Keywords of the image's geometry:
        axes: What the image's axes are, slowest first, such as "ZYX", "TYX" or "CYX".
        series: Which of a file's series to read, counted from 0.
        channel: The one channel to restore, counted from 0.
        pixel_size: A length such as "65nm", or three for z, y and x, where the file does not say.
        spacing: The distances between voxels along z, y and x, in any one unit, where the file does
            not say.
        boundary: "open", the default, if the scene goes on beyond the image; "full" if it is dark there.
        upsample: How many pixels of the result lie along the side of one of the image. The PSF is
            then on that finer grid.

    Keywords of the prior:
        prior: "adaptive", or "tv" for the paper's total variation. The default is "adaptive", unless
            a keyword of total variation is given.
        roughness: For "adaptive": how much neighbours differ where the scene is flat, as a share of
            their level, or under Gaussian noise in the image's units. The default is "auto".
        resolution: For "adaptive": the FWHM at which the scene is reported, in pixels of the result or
            as in "150nm" or "1.2arcsec". The default, "auto", is about 1.7 pixels. "pixel" takes all
            light to lie at the centres of pixels.
        kappa: For "tv": its weight for each count, or under Gaussian noise for each unit of the
            image. Larger is smoother. The default is "auto".
        alpha2: For "tv": the coupling variance in squared counts, or squared units of the image
            under Gaussian noise. Give one value, or one for each term, data first.
        beta2: For "tv": the augmentation variance, in the units of `alpha2`; 0 for none.

    Example:
        >>> result = restore(numpy.full((32, 32), 50), psf="gaussian:1.5")
        >>> bool(result.lower[16, 16] < 50 < result.upper[16, 16])
        True
    """
    command = _values.command("restore", image, {"psf": psf, **keywords})
    given = {name: value for name, value in keywords.items() if value is not None}
    with unpacked(image, set(given)) as own:
        all_keywords = {"image": own.image, "psf": psf, **own.keywords, **given}
        result = _run(lambda native: _native.restore(native, command), all_keywords)
    result.restored = own.repack(result, result._own_folder().path)
    return result


@also_documents(CHAIN, RESULTS, PLACEMENT, TROUBLE)
def sample(model: Model | PathLike, **keywords: Unpack[SampleKeywords]) -> Result:
    """Samples any posterior.

    Args:
        model: A `Model`, or the path of a model file.
    """
    command = _values.command("sample", model, keywords)
    prepared = prepare_model(model)
    return _run(lambda native: _native.sample(prepared, native, command), keywords)


@also_documents(PLACEMENT, TROUBLE)
def resume(run: Result | PathLike, **keywords: Unpack[ResumeKeywords]) -> Result:
    """Goes on with a stopped run, or extends a finished one, to the bits that it would have had undisturbed.

    Args:
        run: A result, or a run's folder. A folder gets the new results in place of the old.
        iterations: A new length for the chain, burn-in included. The burn-in stays as it was, and so
            does a frame that has chosen a greater length.
        out: Another folder in which to go on. The first then stays as it was, and may be read-only.
        overwrite: Whether the run may replace earlier results in `out`.
        checkpoint_every: When to save the chain from now on: a number of iterations, a time such as
            "60s" or a `timedelta`, "never" or "auto".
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


@also_documents(PLACEMENT, TROUBLE)
def experiment(kind: str, **keywords: Unpack[ExperimentKeywords]) -> list[dict[str, Any]]:
    """Measures SPMD against client-server, and returns the rows of results.json as dictionaries.

    Args:
        kind: What to vary: "architecture", "latency", "bandwidth", "strong", "weak", "map" or "paper".
        out: A folder in which to keep the report and the results.
        quick: Whether to use a smaller image and fewer points.
        overwrite: Whether to replace earlier results in `out`.
        size: The side of the image in pixels; for "weak", that of each worker's tile.
        psf_size: The side of the Gaussian PSF in pixels.
        prior: "tv", which is the default, or "adaptive".
        clock: "wall" for real time, or "virtual" for each worker's own, as if it had a core.
        repeats: How often each point is timed.
        points: Your own values of what is varied, such as "0ms,2ms", "100Mbit,1Gbit" or [1, 3, 6].
        house: For "paper": the file of the paper's house image.
        peppers: For "paper": the file of the paper's peppers image, in grey.
    """
    native, display = _prepare({"kind": kind, **keywords})
    command = _values.command("experiment", kind, keywords)
    with Folder(native.get("out")) as folder:
        native["out"] = folder.path
        see_through(lambda: _native.experiment(native, command), display)
        rows: list[dict[str, Any]] = json.loads((folder.path / "results.json").read_bytes())["rows"]
    return rows
