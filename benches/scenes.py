"""Prints the table of docs/intervals.md: dsgs against a Richardson-Lucy that the truth stops and smooths.

Usage: scenes.py PROGRAM
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from fine_scenes import Array, Case, camera_psf, cases, kinds, smoothed
from scipy.signal import fftconvolve

# Each setting is judged against the truth that it claims to show.
SETTINGS = {"": "stated_truth", "--resolution pixel": "pixel_truth", "--prior tv": "pixel_truth"}
SIDE_BY_SIDE = 2


class Scores(NamedTuple):
    lead: float
    coverage: float


def snr(truth: Array, estimate: Array) -> float:
    return float(10 * np.log10((truth**2).sum() / ((truth - estimate) ** 2).sum()))


def best_richardson_lucy(counts: Array, psf: Array, truth: Array) -> float:
    reach = len(psf) // 2
    frame = np.s_[reach:-reach, reach:-reach]
    seen = fftconvolve(np.ones_like(counts), psf)
    x = np.full(seen.shape, counts.mean())
    scores = [-np.inf]
    while len(scores) < min(2 * int(np.argmax(scores)) + 22, 1500):
        ratios = counts / np.maximum(fftconvolve(x, psf, "valid"), 1e-12)
        x = x * fftconvolve(ratios, psf).clip(0) / seen
        once = smoothed(x)
        scores.append(max(snr(truth, estimate[frame]) for estimate in (x, once, smoothed(once))))
    return max(scores)


@contextmanager
def restored(program: str, counts: Array, flags: str, **arrays: Array) -> Iterator[Path]:
    """The folder of a run. Each of the arrays is the file of the flag with its name."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "counts.npy", counts)
        command = [program, f"{folder}/counts.npy", "--workers=1", f"--out={folder}/out", *flags.split()]
        for flag, array in arrays.items():
            np.save(folder / f"{flag}.npy", array)
            command.append(f"--{flag}={folder}/{flag}.npy")
        subprocess.run(command, check=True, capture_output=True)
        yield folder / "out"


def score(program: str, flags: str, case: Case) -> Scores:
    truth = getattr(case, SETTINGS[flags])
    psf = camera_psf(case.sigma)
    with restored(program, case.counts, flags, psf=psf) as out:
        mean, lower, upper = (np.load(out / f"{array}.npy") for array in ("mean", "lower", "upper"))
    lead = snr(truth, mean) - best_richardson_lucy(case.counts, psf, truth)
    return Scores(lead, float(np.mean((lower <= truth) & (truth <= upper))))


def main() -> None:
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        for flags in SETTINGS:
            label = f"`{flags}`" if flags else "None"
            for kind, scenes in kinds().items():
                found = pool.map(partial(score, sys.argv[1], flags), cases(scenes))
                leads, coverages = np.array(list(found)).T
                print(
                    f"| {label} | {kind} | {leads.mean():+.1f} | {leads.min():+.1f} "
                    f"| {np.median(coverages):.2f} | {np.quantile(coverages, 0.1):.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
