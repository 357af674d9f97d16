"""Prints the table of docs/intervals.md: each prior against a Richardson-Lucy that the truth stops.

Usage: scenes.py PROGRAM SCENE.npy...

Each scene is at least 108 pixels a side. It is observed at three light levels, through a Gaussian PSF.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

Array = NDArray[np.float64]
SIDE = 96
PEAKS = (5, 100, 5000)
SIGMAS = (1, 1.5, 2)

# A scene whose mean is under this share of its peak is mostly dark, and gets ten times the light.
DARK_SHARE = 0.03


class Case(NamedTuple):
    counts: Array
    psf: Array
    truth: Array


class Scores(NamedTuple):
    lead: float
    coverage: float
    samples_per_second: float


def snr(truth: Array, estimate: Array) -> float:
    return float(10 * np.log10((truth**2).sum() / ((truth - estimate) ** 2).sum()))


def observe(scene: Array, peak: float, sigma: float) -> Case:
    reach = int(np.ceil(3 * sigma))
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    psf = np.outer(profile, profile) / profile.sum() ** 2
    wide = scene[: SIDE + 2 * reach, : SIDE + 2 * reach]
    wide = wide * peak / wide.max()
    means = np.maximum(fftconvolve(wide, psf, "valid"), 0)
    return Case(np.random.default_rng(1).poisson(means).astype(float), psf, wide[reach:-reach, reach:-reach])


def cases(paths: list[str]) -> Iterator[Case]:
    for index, path in enumerate(paths):
        scene = np.load(path).astype(float)
        boost = 10 if scene.mean() < DARK_SHARE * scene.max() else 1
        for level, peak in enumerate(PEAKS):
            yield observe(scene, boost * peak, SIGMAS[(index + level) % len(SIGMAS)])


def best_richardson_lucy(case: Case) -> float:
    reach = len(case.psf) // 2
    seen = fftconvolve(np.ones_like(case.counts), case.psf)
    x = np.full(seen.shape, case.counts.mean())
    scores = [-np.inf]
    while len(scores) < min(2 * int(np.argmax(scores)) + 22, 1500):
        ratios = case.counts / np.maximum(fftconvolve(x, case.psf, "valid"), 1e-12)
        x = x * fftconvolve(ratios, case.psf).clip(0) / seen
        scores.append(snr(case.truth, x[reach:-reach, reach:-reach]))
    return max(scores)


def score(program: str, prior: str, case: Case, baseline: float) -> Scores:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "y.npy", case.counts)
        np.save(folder / "psf.npy", case.psf)
        flags = [
            "--psf",
            str(folder / "psf.npy"),
            "--prior",
            prior,
            "--workers",
            "1",
            "--out",
            str(folder / "out"),
        ]
        subprocess.run([program, str(folder / "y.npy"), *flags], check=True, capture_output=True)
        mean, lower, upper = (np.load(folder / f"out/{array}.npy") for array in ("mean", "lower", "upper"))
        summary = json.loads((folder / "out/summary.json").read_text())
    seconds = summary["timing"]["seconds_per_iteration"] * summary["parameters"]["iterations"]
    coverage = float(np.mean((lower <= case.truth) & (case.truth <= upper)))
    return Scores(snr(case.truth, mean) - baseline, coverage, summary["diagnostics"]["ess_median"] / seconds)


def main() -> None:
    program, *paths = sys.argv[1:]
    found: dict[str, list[Scores]] = {"adaptive": [], "tv": []}
    for case in cases(paths):
        baseline = best_richardson_lucy(case)
        for prior, scores in found.items():
            scores.append(score(program, prior, case, baseline))
    tv_rates = np.array([scores.samples_per_second for scores in found["tv"]])
    for prior, scores in found.items():
        leads, coverages, rates = np.array(scores).T
        print(
            f"| `{prior}` | {leads.mean():+.2f} | {leads.min():+.1f} | {np.median(coverages):.2f} "
            f"| {np.quantile(coverages, 0.1):.2f} | {np.median(rates / tv_rates):.1f} |"
        )


if __name__ == "__main__":
    main()
