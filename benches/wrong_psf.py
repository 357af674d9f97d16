"""Prints the table of docs/regions.md: how often the intervals of 8 x 8 blocks hold their true sums.

Usage: wrong_psf.py PROGRAM
"""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from fine_scenes import PEAKS, Case, camera_psf, cases, kinds
from scenes import SIDE_BY_SIDE, restored

BLOCK = 8


class Setting(NamedTuple):
    width: float
    """Of the PSF that dsgs is given, over the true one's."""
    psf_error: str


class Coverage(NamedTuple):
    of_all: float
    of_brightest_quarter: float


SETTINGS = [Setting(1, "0"), *(Setting(width, error) for width in (0.9, 1.1) for error in ("0", "10%"))]


def coverage(program: str, setting: Setting, case: Case) -> Coverage:
    rows, columns = np.indices(case.counts.shape) // BLOCK
    labels = 1 + rows * (columns.max() + 1) + columns
    sums = np.bincount(labels.ravel(), case.stated_truth.ravel())[1:]
    psf = camera_psf(setting.width * case.sigma)
    with restored(program, case.counts, f"--psf-error={setting.psf_error}", psf=psf, regions=labels) as out:
        found = np.genfromtxt(out / "regions.csv", delimiter=",", names=True)
    held = (found["lower"] <= sums) & (sums <= found["upper"])
    return Coverage(held.mean(), held[sums > np.quantile(sums, 0.75)].mean())


def main() -> None:
    # Where counts are few, the noise hides what a wrong PSF does.
    bright = [case for scenes in kinds().values() for case in cases(scenes) if case.peak == max(PEAKS)]
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        for setting in SETTINGS:
            means = np.mean(list(pool.map(partial(coverage, sys.argv[1], setting), bright)), axis=0)
            print(f"| {setting.width} | {setting.psf_error} | {means[0]:.2f} | {means[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
