"""What a finished run gives."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native, _values
from ._folder import Folder
from ._progress import picture_markup
from ._types import PathLike

Array = NDArray[np.float32]


def _records(given: dict[str, Any]) -> NDArray[np.void]:
    """A structured array of these columns. Those that come as lists hold text."""
    columns = {
        name: np.array(cells, str) if isinstance(cells, list) else cells for name, cells in given.items()
    }
    records = np.empty(len(columns["frame"]), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        records[name] = column
    return records


class Result:
    """A posterior's estimates. The arrays are float32 and have the image's axes.

    Printing it gives the lines that close a run on the command line. A notebook shows its preview too.
    With `estimates="moments"`, those from `lower` to `rhat` are None.

    Attributes:
        mean: The posterior mean: the restored image.
        restored: From `restore`, the mean as the image came: CCDData with the sd as its uncertainty, an
            xarray with the coordinate `sd`, a masked array, or else an array.
        sd: Each pixel's standard deviation.
        lower: The lower end of each pixel's credible interval.
        upper: Its upper end.
        best: The most probable of every 50th sample.
        ess: Each pixel's effective sample size.
        rhat: Each pixel's split R-hat.
        map: With `map=True`, the posterior's mode.
        samples: With `save_samples=True`, the thinned samples along a new first axis, mapped from disk.
        regions: With `regions`, a structured array of the sums over them. It has a row for each frame and
            label, with the fields frame, label, pixels, mean, sd, lower, upper, ess, psf_shift and flags.
        region_samples: With `save_region_samples=True`, those sums by frame, thinned sample and region.
        sources: With `sources`, a structured array that `astropy.table.Table` and `pandas.DataFrame` take.
            It has a row for each frame and source, with the fields frame, source, flux, flux_sd,
            flux_lower, flux_upper, y, y_sd, x, x_sd, width, ess and flags. Positions are in the image's
            pixels from 0. A volume adds z and z_sd, and a FITS header ra and dec in degrees.
        diffuse: With `sources`, the mean of all other light. The arrays above hold the sources too.
        warnings: Each reason to use the result with care.
        summary: The content of summary.json: settings, checks and cost.
        preview: A PNG picture of the observation, the mean and its uncertainty.
    """

    def __init__(self, outcome: dict[str, Any], folder: Folder) -> None:
        arrays = outcome["arrays"]
        self.mean: Array = arrays["mean"]
        self.sd: Array = arrays["sd"]
        self.restored: Any = self.mean
        # These are None only on request, so type checkers should not ask every caller to rule that out.
        self.lower: Array | Any = arrays.get("lower")
        self.upper: Array | Any = arrays.get("upper")
        self.best: Array | Any = arrays.get("best")
        self.ess: Array | Any = arrays.get("ess")
        self.rhat: Array | Any = arrays.get("rhat")
        self.map: Array | None = arrays.get("map")
        samples = folder.path / "samples.npy"
        self.samples: Array | None = np.load(samples, mmap_mode="r") if outcome["has_samples"] else None
        regions = _records(outcome["regions"])
        self.regions = regions if len(regions) else None
        self.region_samples: NDArray[np.float64] | None = outcome["region_samples"]
        self.diffuse: Array | None = arrays.get("diffuse")
        self.sources = None if self.diffuse is None else _records(outcome["sources"])
        self.summary: dict[str, Any] = json.loads(outcome["summary"])
        self.warnings: list[str] = list(self.summary["warnings"])
        self.preview = (folder.path / "preview.png").read_bytes()
        self._text: str = outcome["text"].rstrip()
        self._summary_file: bytes = outcome["summary"].encode()
        self._folder: Folder | None = folder

    def _own_folder(self) -> Folder:
        """The run's folder, if that still holds this run."""
        if self._folder is None:
            raise ValueError("a result that was pickled or copied has no files; run with `out` to keep them")
        summary = self._folder.path / "summary.json"
        if not summary.exists() or summary.read_bytes() != self._summary_file:
            raise ValueError(f"{self._folder.path} no longer holds this result; run it again")
        return self._folder

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Writes the folder that the command line writes: the arrays, the report and the checkpoint.

        Args:
            out: The folder.
            overwrite: Whether to replace earlier results there.
        """
        source = self._own_folder().path
        target = _values.path("out", out)
        if not (target.exists() and target.samefile(source)):
            _native.copy_run(source, target, overwrite=bool(overwrite))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_folder": None}

    def __repr__(self) -> str:
        return f"dsgs.Result of shape {self.mean.shape}\n{self._text}"

    def _repr_png_(self) -> bytes:
        return self.preview

    def _repr_html_(self) -> str:
        return picture_markup(self.preview, self._text)
