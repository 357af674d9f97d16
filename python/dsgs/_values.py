"""Values as the native module takes them: text as on the command line, switches, paths and arrays."""

import numbers
import os
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# An object of a package that need not be installed.
Foreign: TypeAlias = Any

MAX_VALUES = 2**32
MAX_AXES = 16
MAX_SECONDS = 365 * 86_400

ARRAYS = {"image", "mask", "mask_good", "truth", "data"}
# Single precision would merge labels from 2**24 on.
EXACT_ARRAYS = {"regions", "partition"}
LEVELS = {"background", "exposure"}
# These take a number, a word, or a map.
CAMERA = {"gain", "offset", "read_noise"}
PATHS = {"out", "token_file", "tls_ca", "tls_cert", "tls_key", "house", "peppers"}
DURATIONS = {"latency", "jitter", "peer_timeout"}


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise ValueError(f"`{name}` cannot be {describe(value)}; give a path")
    return Path(os.path.expanduser(os.fsdecode(value)))


def masked_entries(value: object, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """Where an array of this shape is masked. NumPy drops the masks of arrays that come in a list."""
    if isinstance(value, list | tuple) and len(shape) > 1:
        return np.array([masked_entries(item, shape[1:]) for item in value], dtype=bool).reshape(shape)
    return np.broadcast_to(np.ma.getmask(value) if np.ma.isMaskedArray(value) else False, shape)


def array(name: str, value: object, dtype: type[np.floating[Any]] = np.float32) -> NDArray[np.floating[Any]]:
    """Anything that holds real numbers, in C order. Masked entries become NaN, which means missing."""
    try:
        values = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`{name}` is not an array of numbers: {error}") from error
    if values.dtype.kind not in "biuf" or values.ndim == 0:
        raise ValueError(f"`{name}` cannot be {describe(value)}; give an array of real numbers")
    if values.size > MAX_VALUES or values.ndim > MAX_AXES:
        limits = f"{MAX_VALUES} values on {MAX_AXES} axes"
        raise ValueError(f"`{name}` has the shape {values.shape}, and the limit is {limits}; crop it")
    with np.errstate(over="ignore"):
        values = np.require(values, dtype, ["C", "ALIGNED"])
    is_masked = masked_entries(value, values.shape)
    if is_masked.any():
        blank = {"mask": 1, "mask_good": 0, "regions": 0}.get(name, np.nan)
        values = np.where(is_masked, dtype(blank), values)
    return values


def source(name: str, value: object) -> object:
    """An array, a file or a list of files."""
    if is_path(value):
        return path(name, value)
    if isinstance(value, list | tuple) and value and all(map(is_path, value)):
        return [path(name, item) for item in value]
    return array(name, value, np.float64 if name in EXACT_ARRAYS else np.float32)


def psfs(value: object) -> list[object]:
    """One PSF for all channels, or one for each. Nested lists of numbers are one array."""

    def is_psf(item: object) -> bool:
        return is_path(item) or getattr(item, "ndim", 0) >= 2

    def one(item: object) -> object:
        return os.path.expanduser(item) if isinstance(item, str) and item else source("psf", item)

    if isinstance(value, numbers.Real):
        raise ValueError(f'`psf` cannot be {value}; give an array, or for a Gaussian "gaussian:{value}"')
    if isinstance(value, list | tuple) and all(map(is_psf, value)):
        return [one(item) for item in value]
    return [one(value)]


def column_name(name: object, column: object) -> str:
    """With its unit in brackets, if astropy gave it one."""
    unit = getattr(column, "unit", None)
    return f"{name} [{unit}]" if unit else str(name)


def sources(value: Foreign) -> object:
    """The word auto, a path, or the columns of numbers in a table or in astropy's coordinates."""
    if is_path(value):
        return "auto" if value == "auto" else path("sources", value)
    if hasattr(value, "transform_to"):
        return {"ra": np.ravel(value.icrs.ra.deg).tolist(), "dec": np.ravel(value.icrs.dec.deg).tolist()}
    names = value.keys() if hasattr(value, "keys") else getattr(getattr(value, "dtype", None), "names", None)
    if names is None:
        rows = array("sources", value, np.float64)
        if rows.ndim != 2 or rows.shape[1] > 3:
            raise ValueError(f"`sources` has the shape {rows.shape}; give a row (y, x) or (z, y, x) for each")
        return dict(zip("zyx"[-rows.shape[1] :], rows.T.tolist(), strict=True))
    columns = {column_name(name, value[name]): value[name] for name in names}
    return {
        name: array("sources", column, np.float64).tolist()
        for name, column in columns.items()
        if np.ndim(column) == 1 and np.asarray(column).dtype.kind in "iuf"
    }


def number(value: numbers.Real) -> str:
    """With every digit, so that the run has the bits of the command line's."""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    real = float(value)
    return str(int(real)) if real.is_integer() and abs(real) < 2**53 else repr(real)


def duration(name: str, seconds: numbers.Real) -> str:
    if seconds < 0 or not seconds < MAX_SECONDS:
        raise ValueError(f"`{name}` cannot be {describe(seconds)}; give seconds, from 0 to a year")
    return f"{float(seconds) * 1e9:.0f}ns"


def plain(name: str, value: object) -> object:
    """A setting that is no array. What this cannot turn into text is left for the native module to refuse."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim <= 1 and value.size <= 64:
        value = value.tolist()
    if isinstance(value, timedelta):
        return f"{value // timedelta(microseconds=1)}us"
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if name in DURATIONS:
            return duration(name, value)
        return number(value) + ("bit" if name == "bandwidth" else "")
    if isinstance(value, list | tuple):
        if not value:
            raise ValueError(f"`{name}` cannot be empty; leave it out, or give None")
        return ("x" if name == "grid" else ",").join(str(plain(name, item)) for item in value)
    return value


def native(name: str, value: object) -> object:
    if value is None:
        return None
    if name in LEVELS and (isinstance(value, numbers.Real) or getattr(value, "ndim", None) == 0):
        if not np.isfinite(array(name, [value], np.float64)[0]):
            raise ValueError(f"`{name}` cannot be {value}; give a finite number")
        return plain(name, value)
    if name in ARRAYS | EXACT_ARRAYS | LEVELS:
        return source(name, value)
    if name in CAMERA and (isinstance(value, os.PathLike) or getattr(value, "ndim", 0) >= 2):
        return source(name, value)
    if (
        name == "noise"
        and isinstance(value, tuple)
        and len(value) == 2
        and not isinstance(value[1], numbers.Real)
    ):
        return (value[0], source(name, value[1]))
    if name == "sources":
        return sources(value)
    if name in PATHS:
        return path(name, value)
    return psfs(value) if name == "psf" else plain(name, value)


def prepare(keywords: Mapping[str, object]) -> dict[str, Any]:
    return {name: native(name, value) for name, value in keywords.items()}


def describe(value: object) -> str:
    """A value in a few words, for a message or for the summary's `command`."""
    if getattr(value, "shape", ()):
        return (
            f"<{getattr(value, 'dtype', type(value).__name__)} array of shape {getattr(value, 'shape', ())}>"
        )
    if isinstance(value, list | tuple) and len(value) <= 8:
        return f"[{', '.join(map(describe, value))}]"
    if isinstance(value, list | tuple):
        return f"<{len(value)} items>"
    return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)[:200]


def command(function: str, first: object, keywords: Mapping[str, object]) -> str:
    given = [f"{name}={describe(value)}" for name, value in keywords.items() if value is not None]
    return f"dsgs.{function}({', '.join([describe(first), *given])})"
