"""Simulates cameras on some scenes, and prints the largest relative error of `--gain auto`.

Usage: gain.py DSGS SCENES_FOLDER
"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

rng = np.random.default_rng(0)
errors = []
refusals = 0
for path in sorted(Path(sys.argv[2]).glob("*.npy")):
    scene = np.load(path).astype(float)
    for gain, offset, read_noise, peak, sigma in [
        (0.46, 100, 1.6, 300, 1.5),
        (4.7, 500, 4, 20000, 1.2),
        (0.1, 0, 0, 60, 2),
    ]:
        electrons = rng.poisson(gaussian_filter(scene, sigma).clip(0) * peak / scene.max())
        np.save("camera.npy", np.round((electrons + rng.normal(0, read_noise, scene.shape)) / gain + offset))
        flags = ["--gain", "auto", "--iterations", "2", "--out", "out", "--overwrite"]
        done = subprocess.run([sys.argv[1], "camera.npy", *flags], capture_output=True, text=True)
        if done.returncode == 0:
            errors.append(abs(float(re.search(r"--gain (\S+) \(", done.stdout)[1]) / gain - 1))
        else:
            assert "cannot tell" in done.stderr, done.stderr
            refusals += 1
print(f"{len(errors)} fitted, {refusals} refused; errors {np.sort(errors).round(3)}", file=sys.stderr)
assert len(errors) >= 6
print(max(errors))
