"""Prints the table of docs/intervals.md: the default run against the best single kappa and Richardson-Lucy.

Usage: default_kappa.py PROGRAM NAME=IMAGE[:DARK_LEVEL]...
"""

import itertools
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

Image = NDArray[np.float64]

SIDE = 128
PEAKS = (2, 30, 1000, 30_000)
SIGMAS = (1, 2)
# A chain with fewer effective samples has not left its starting point.
LEAST_ESS = 3


@dataclass(frozen=True)
class Run:
    snr: float
    coverage: float
    flux_ratio: float
    ess: float
    has_local_weights: bool


def dsgs(folder: str, *arguments: object) -> None:
    subprocess.run(
        [Path(sys.argv[1]).resolve(), *map(str, arguments)], cwd=folder, check=True, capture_output=True
    )


def centre(source: str) -> Image:
    path, _, dark = source.partition(":")
    with tempfile.TemporaryDirectory() as folder:
        dsgs(folder, "inspect", Path(path).resolve(), "--save", "image.npy")
        image = np.load(f"{folder}/image.npy")
    top, left = ((side - SIDE) // 2 for side in image.shape)
    return np.asarray(np.clip(image[top : top + SIDE, left : left + SIDE] - float(dark or 0), 0, None))


def best_richardson_lucy(counts: Image, truth: Image, sigma: int) -> float:
    """The SNR at the iteration that the truth shows to be best."""

    def blur(image: Image) -> Image:
        return np.asarray(gaussian_filter(image, sigma, truncate=3))

    estimate = np.full_like(counts, counts.mean())
    errors: list[float] = []
    while len(errors) < 3000 and (len(errors) < 20 or errors[-1] < errors[-20]):
        estimate *= blur(counts / np.maximum(blur(estimate), 1e-12))
        errors.append(np.sum((estimate - truth) ** 2))
    return float(10 * np.log10(np.sum(truth**2) / min(errors)))


def row(name: str, scene: Image, peak: int, sigma: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        psf = ("--psf", f"gaussian:{sigma}")
        np.save(f"{folder}/scene.npy", scene)
        dsgs(folder, "simulate", "scene.npy", *psf, "--peak", peak, "--out", "y.npy", "--truth-out", "x.npy")
        counts, truth = (np.load(f"{folder}/{stem}.npy").astype(float) for stem in "yx")

        @cache
        def run(kappa: object) -> Run:
            settings = ("--kappa", kappa, "--workers", 1, "--checkpoint-every", "never", "--overwrite")
            dsgs(folder, "y.npy", *psf, "--truth", "x.npy", *settings)
            summary = json.loads(Path(folder, "dsgs-out/summary.json").read_text())
            return Run(
                summary["quality"]["snr_mean"],
                summary["quality"]["coverage"],
                summary["fit"]["flux_ratio"],
                summary["diagnostics"]["ess_median"],
                summary["parameters"]["local_weights"],
            )

        def snr(step: int) -> float:
            found = run(2 ** (step / 2))
            return found.snr if found.ess >= LEAST_ESS else -np.inf

        # Climbs a grid in steps of 2, then of its root.
        step = round(2 * np.log2(0.5 * (30 / peak) ** 0.75))
        for stride in (2, 1):
            while (best := max((step, step - stride, step + stride), key=snr)) != step:
                step = best
        default = run("auto")
        cells = (
            f"{name} | {peak} | {sigma} | {default.snr:.1f}{' *' if default.has_local_weights else ''}",
            f"{default.snr - snr(step):+.2f} | {best_richardson_lucy(counts, truth, sigma):.1f}",
            f"{100 * default.coverage:.1f} | {default.flux_ratio:.2f}",
        )
        return f"| {' | '.join(cells)} |"


def main() -> None:
    scenes = {name: centre(source) for name, source in (argument.split("=", 1) for argument in sys.argv[2:])}
    print("| Scene | Peak | σ | SNR, dB | Against the best κ | Richardson–Lucy | Covered, % | Flux ratio |")
    print("| --- " * 8 + "|")
    with ThreadPoolExecutor(2) as pool:
        cases = itertools.product(scenes, PEAKS, SIGMAS)
        for line in pool.map(lambda case: row(case[0], scenes[case[0]], *case[1:]), cases):
            print(line, flush=True)


if __name__ == "__main__":
    main()
