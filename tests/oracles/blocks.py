"""Observes some scenes at three light levels. Prints the share of true 8 x 8 sums inside their intervals.

Usage: blocks.py DSGS SCENES_FOLDER
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter

# The brightest pixel's counts, and the PSF's sigma.
LIGHTS = [(10, 1.0), (200, 1.5), (5000, 2.0)]
MARGIN = 6
SIDE = 8
STATED_KERNEL = np.convolve([1, 6, 1], [1, 6, 1]) / 64

rng = np.random.default_rng(3)
coverages = []
for path in sorted(Path(sys.argv[2]).glob("*.npy")):
    scene = np.load(path).astype(float).clip(0)
    for peak, sigma in LIGHTS:
        truth = scene * peak / scene.max()
        frame = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
        counts = rng.poisson(gaussian_filter(truth, sigma, truncate=3)[frame])
        rows, columns = np.indices(counts.shape) // SIDE
        labels = 1 + rows * (columns.max() + 1) + columns
        np.save("counts.npy", counts)
        np.save("labels.npy", labels)
        flags = ["--psf", f"gaussian:{sigma}", "--regions", "labels.npy", "--overwrite"]
        subprocess.run([sys.argv[1], "counts.npy", *flags], check=True, capture_output=True)
        found = np.genfromtxt("dsgs-out/regions.csv", delimiter=",", names=True)
        stated = convolve1d(convolve1d(truth, STATED_KERNEL, 0), STATED_KERNEL, 1)
        sums = np.bincount(labels.ravel(), stated[frame].ravel())[1:]
        coverages.append(np.mean((found["lower"] <= sums) & (sums <= found["upper"])))
        print(f"{path.stem}, peak {peak}: {coverages[-1]:.3f}", file=sys.stderr)
print(np.mean(coverages))
