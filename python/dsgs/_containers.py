"""Images that bring more than their values: astropy's CCDData, masked arrays, and xarray's arrays.

Neither package is imported unless the caller has passed one of its objects.
"""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._result import Result
from ._values import Foreign

AXES = {
    "T": {"t", "time", "frame", "epoch"},
    "C": {"c", "channel", "band", "wavelength"},
    "Z": {"z", "depth", "plane", "slice"},
    "Y": {"y", "row"},
    "X": {"x", "col", "column"},
}
NOISE_MAPS = {"std": "gaussian", "var": "variance", "ivar": "weight"}
# Any of these says that the caller wants the noise of photon counts, or has another in mind.
NOISE_KEYWORDS = ("noise", "gain", "read_noise", "excess_noise", "exposure")


class Unpacked(NamedTuple):
    image: object
    keywords: dict[str, object]
    """What the container says, and the caller has not."""
    repack: Callable[[Result, Path], object]
    """Makes a result, whose files are in that folder, a container of the same kind."""


def _from_package(value: object, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _masked(image: Foreign) -> Unpacked:
    def repack(result: Result, _: Path) -> object:
        return np.ma.masked_invalid(result.mean)

    return Unpacked(image, {}, repack)


def _xarray(image: Foreign, given: set[str]) -> Unpacked:
    def letter(name: object) -> str:
        return next((letter for letter, names in AXES.items() if str(name).lower() in names), "?")

    letters = "".join(map(letter, image.dims))
    is_named = "?" not in letters and "X" in letters
    if not is_named and "axes" not in given and image.ndim > 2:
        raise ValueError(
            f"the image has the dimensions {image.dims}; say what they are with `axes`, as in 'TYX'"
        )

    def repack(result: Result, _: Path) -> object:
        if result.mean.ndim != image.ndim:
            return type(image)(result.mean, name=image.name, attrs=image.attrs)
        kept = {
            name
            for name, side in zip(image.dims, result.mean.shape, strict=True)
            if side == image.sizes[name]
        }
        coords = {name: values for name, values in image.coords.items() if set(values.dims) <= kept}
        coords["sd"] = (image.dims, result.sd)
        return type(image)(result.mean, dims=image.dims, coords=coords, name=image.name, attrs=image.attrs)

    return Unpacked(image.values, {"axes": letters} if is_named else {}, repack)


def _ccd(image: Foreign, given: set[str], file: Path) -> Unpacked:
    """It goes through a FITS file, so that its header is read and made true as that of any other."""
    from astropy.nddata import CCDData, StdDevUncertainty

    values = np.array(image.data, np.float32)
    if image.mask is not None:
        values[np.broadcast_to(np.asarray(image.mask, bool), values.shape)] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bare = CCDData(values, unit=image.unit or "", wcs=image.wcs, meta=image.meta)
        bare.to_hdu().writeto(file, output_verify="silentfix+ignore")

    keywords: dict[str, object] = {"format": "fits"}
    if image.uncertainty is not None and given.isdisjoint(NOISE_KEYWORDS):
        kind = image.uncertainty.uncertainty_type
        if kind not in NOISE_MAPS:
            raise ValueError(f"the image's uncertainty is of the type '{kind}'; give `noise`")
        keywords["noise"] = (NOISE_MAPS[kind], image.uncertainty.array)

    def repack(result: Result, folder: Path) -> object:
        if not (folder / "mean.fits").exists():
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            has_unit = bool(str(image.unit or "")) and result.summary["flux_unit"]
            restored = CCDData.read(folder / "mean.fits", unit=None if has_unit else "")
        restored.data = result.mean
        restored.mask = np.isnan(result.mean)
        restored.uncertainty = StdDevUncertainty(result.sd)
        return restored

    return Unpacked(file, keywords, repack)


@contextmanager
def unpacked(image: object, given: set[str]) -> Iterator[Unpacked]:
    """An image as the native module takes it. `given` names the keywords that the caller has set."""
    if _from_package(image, "astropy") and hasattr(image, "uncertainty"):
        with tempfile.TemporaryDirectory(prefix="dsgs-") as folder:
            yield _ccd(image, given, Path(folder) / "image.fits")
    elif _from_package(image, "xarray") and hasattr(image, "values"):
        yield _xarray(image, given)
    elif np.ma.isMaskedArray(image):
        yield _masked(image)
    else:
        yield Unpacked(image, {}, lambda result, _: result.mean)
