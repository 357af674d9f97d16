"""Prints the table of docs/length.md: a chain that chooses its length against one of 5000 iterations.

Usage: length.py PROGRAM
"""

from __future__ import annotations

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from fine_scenes import Case, camera_psf, cases, kinds
from scenes import SIDE_BY_SIDE, restored, snr


class Scores(NamedTuple):
    iterations: int
    snr: float
    coverage: float


def score(program: str, flags: str, case: Case) -> Scores:
    truth = case.stated_truth
    with restored(program, case.counts, flags, psf=camera_psf(case.sigma)) as out:
        mean, lower, upper = (np.load(out / f"{array}.npy") for array in ("mean", "lower", "upper"))
        iterations = json.loads((out / "summary.json").read_text())["parameters"]["iterations"]
    return Scores(iterations, snr(truth, mean), float(np.mean((lower <= truth) & (truth <= upper))))


def main() -> None:
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        for kind, scenes in kinds().items():
            auto, fixed = (
                np.array(list(pool.map(partial(score, sys.argv[1], flags), cases(scenes)))).T
                for flags in ("--iterations=auto", "--iterations=5000")
            )
            iterations = auto[0]
            _, snrs, coverages = auto - fixed
            print(
                f"| {kind} | {np.median(iterations):.0f} | {iterations.max():.0f} "
                f"| {snrs.mean():+.2f} | {snrs.min():+.2f} | {coverages.mean():+.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
