"""Prints the tables of docs/sources.md: photometry beside photutils', finding sources, and their PSF.

Usage: sources.py PROGRAM [photometry|finding]
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray
from photutils.background import LocalBackground, MMMBackground
from photutils.psf import ImagePSF, PSFPhotometry, SourceGrouper
from scenes import SIDE_BY_SIDE, restored
from star_fields import KINDS, SHAPE, Array, Field, even_sky, moffat, observe

SEEDS = range(100, 106)
ITERATIONS = "--iterations=3000"
BESIDE_PHOTUTILS = ["Even sky", "Dark sky", "On a nebula", "Crowded, on a nebula"]


class Measured(NamedTuple):
    """A row for each source: its flux, then its position."""

    means: Array
    sds: Array


def table(program: str, field: Field, sources: str, *flags: str, has_psf: bool = True) -> NDArray[Any]:
    arrays = {"psf": field.psf} if has_psf else {}
    all_flags = " ".join([f"--sources={sources}", *field.flags, *flags])
    with restored(program, field.readings, all_flags, **arrays) as out:
        return np.array(Table.read(out / "sources.csv"))


def by_dsgs(program: str, field: Field) -> Measured:
    axes = list("zyx"[-field.readings.ndim :])
    with tempfile.NamedTemporaryFile(suffix=".csv") as listed:
        np.savetxt(listed.name, field.listed, delimiter=",", header=",".join(axes), comments="")
        rows = table(program, field, listed.name, ITERATIONS)
    return Measured(*(np.column_stack([rows[name + end] for name in ["flux", *axes]]) for end in ("", "_sd")))


def by_photutils(field: Field) -> Measured:
    """Groups of neighbours are fitted together, over the mode of a ring around each."""
    fit = PSFPhotometry(
        ImagePSF(field.psf / field.psf.sum()),
        (7, 7),
        grouper=SourceGrouper(5),
        local_bkg_estimator=LocalBackground(6, 11, bkg_estimator=MMMBackground()),
        aperture_radius=3,
        xy_bounds=2,
    )
    listed = Table({"y": field.listed[:, 0], "x": field.listed[:, 1]})
    with warnings.catch_warnings(action="ignore"):
        rows = fit(field.readings, error=np.sqrt(field.readings.clip(1)), init_params=listed)
    return Measured(
        *(np.column_stack([rows[f"{name}_{end}"] for name in ("flux", "y", "x")]) for end in ("fit", "err"))
    )


def score(fields: list[Field], results: list[Measured]) -> str:
    truth = np.vstack([np.c_[field.fluxes, field.positions] for field in fields])
    errors = np.vstack([result.means for result in results]) - truth
    scores = errors / np.vstack([result.sds for result in results])
    held = abs(scores) < 1.96
    median = np.median(abs(errors[:, 0]))
    return (
        f"{median:.0f} | {np.nanmean(scores[:, 0]):+.2f} | {held[:, 0].mean():.2f} | {held[:, 1:].mean():.2f}"
    )


def fields_of(kind: Callable[[np.random.Generator], Field]) -> list[Field]:
    return [kind(np.random.default_rng(seed)) for seed in SEEDS]


def photometry(program: str, pool: ThreadPoolExecutor) -> None:
    for name, kind in KINDS.items():
        fields = fields_of(kind)
        print(f"| {name} | dsgs | {score(fields, list(pool.map(partial(by_dsgs, program), fields)))} |")
        if name in BESIDE_PHOTUTILS:
            print(f"| | photutils | {score(fields, [by_photutils(field) for field in fields])} |", flush=True)


class Matches(NamedTuple):
    of_truth: NDArray[np.intp]
    """The row that each true source was found in, or -1."""
    spurious: int


def matches(field: Field, rows: NDArray[Any]) -> Matches:
    """A source is found if one is listed within 1.5 pixels of it."""
    distances = np.linalg.norm(field.positions[:, None] - np.c_[rows["y"], rows["x"]], axis=2)
    nearest = np.where(distances.min(1) < 1.5, distances.argmin(1), -1)
    return Matches(nearest, len(rows) - len(set(nearest) - {-1}))


def finding(program: str, pool: ThreadPoolExecutor) -> None:
    kinds = {name: KINDS[name] for name in [*BESIDE_PHOTUTILS, "Saturated cores"]}
    for name, kind in kinds.items():
        fields = fields_of(kind)
        listed = pool.map(partial(by_dsgs, program), fields)
        tables = pool.map(lambda field: table(program, field, "auto", "--iterations=200"), fields)
        found = [matches(field, rows) for field, rows in zip(fields, tables, strict=True)]
        is_clear = np.concatenate(
            [field.fluxes > 10 * own.sds[:, 0] for field, own in zip(fields, listed, strict=True)]
        )
        is_found = np.concatenate([match.of_truth >= 0 for match in found])
        spurious = np.mean([match.spurious for match in found])
        print(f"| {name} | {is_found[is_clear].mean():.3f} | {spurious:.1f} |", flush=True)

    for sky in (0.3, 100):
        noises = [np.random.default_rng(seed).poisson(sky, (512, 512)).astype(float) for seed in SEEDS]
        blank = even_sky(np.random.default_rng(0))
        counts = [
            len(table(program, replace(blank, readings=noise), "auto", "--iterations=2")) for noise in noises
        ]
        print(f"Sources in 512 x 512 of noise, on a sky of {sky}: {counts}")

    with_wings = partial(observe, diffuse=np.full(SHAPE, 100.0), profile=moffat())
    kinds = {"Gaussian": even_sky, "Moffat": with_wings}
    for name, kind in kinds.items():
        fields = fields_of(kind)
        measure = partial(table, program, sources="auto", has_psf=False)
        errors = []
        for field in fields:
            rows = measure(replace(field, flags=["--psf=stars", ITERATIONS]))
            bright = field.fluxes > 30_000
            errors.extend(rows["flux"][matches(field, rows).of_truth[bright]] / field.fluxes[bright] - 1)
        print(f"{name} PSF from the stars: bright fluxes are off by {np.median(errors):+.2%},", end=" ")
        print(f"and by {np.max(np.abs(errors)):.2%} at most")


def main() -> None:
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        for part in (photometry, finding):
            if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                part(sys.argv[1], pool)


if __name__ == "__main__":
    main()
