"""Simulates cameras on some scenes, and prints the largest relative error of `--gain auto`.

Usage: gain.py DSGS SCENES_FOLDER
"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

# Gain, offset, read noise, the brightest pixel's electrons, and the PSF's sigma.
CAMERAS = [(0.46, 100, 1.6, 300, 1.5), (4.7, 500, 4, 20000, 1.2), (0.1, 0, 0.1, 60, 2)]


def fit(*known):
    flags = ["--gain", "auto", *known, "--iterations", "2", "--out", "out", "--overwrite"]
    done = subprocess.run([sys.argv[1], "camera.npy", *flags], capture_output=True, text=True)
    if done.returncode == 0:
        return float(re.search(r"--gain (\S+) \(", done.stdout)[1])
    assert "cannot tell" in done.stderr, done.stderr
    return None


rng = np.random.default_rng(1)
errors = {"nothing": [], "offset": [], "offset and read noise": [], "nothing, four frames": []}
for path in sorted(Path(sys.argv[2]).glob("*.npy")):
    scene = np.load(path).astype(float)
    for gain, offset, read_noise, peak, sigma in CAMERAS:
        light = gaussian_filter(scene, sigma).clip(0) * peak / scene.max()
        electrons = rng.poisson([light] * 4) + rng.normal(0, read_noise, (4, *scene.shape))
        frames = np.round(electrons / gain + offset)
        known = ["--offset", str(offset), "--read-noise", str(read_noise)]
        cases = [(frames[0], []), (frames[0], known[:2]), (frames[0], known), (frames, [])]
        for found, (image, flags) in zip(errors.values(), cases, strict=True):
            np.save("camera.npy", image)
            if fitted := fit(*flags):
                found.append(abs(fitted / gain - 1))
for given, found in errors.items():
    print(f"given {given}: {len(found)} fitted, within {max(found):.3f}", file=sys.stderr)
assert len(errors["nothing, four frames"]) >= 18
print(max(map(max, errors.values())))
