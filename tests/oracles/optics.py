"""Prints the largest difference between dsgs's optical PSFs and those of psfmodels, as a share of the peak.

Usage: optics.py DSGS
"""

import subprocess
import sys

import numpy as np
import psfmodels

WAVELENGTH = 0.52
worst = 0.0
for na, immersion, sample, depth, pixel, step in [
    (0.75, 1.0, 1.0, 0, 0.15, 0.5),
    (0.75, 1.0, 1.33, 0, 0.15, 0.5),
    (1.4, 1.518, 1.518, 0, 0.065, 0.2),
    (1.4, 1.518, 1.33, 0, 0.065, 0.2),
    (1.3, 1.518, 1.33, 8, 0.065, 0.2),
]:
    spec = (
        f"widefield:na={na},wavelength={WAVELENGTH}um,immersion={immersion},sample={sample},depth={depth}um"
    )
    flags = ["--pixel-size", f"{step}um,{pixel}um,{pixel}um", "--out", "optics.npy", "--overwrite"]
    subprocess.run([sys.argv[1], "psf", spec, *flags], check=True, stdout=subprocess.DEVNULL)
    ours = np.load("optics.npy")
    half = len(ours) // 2
    planes = depth + step * np.arange(-half - 20, half + 21)
    optics = {"NA": na, "wvl": WAVELENGTH, "ni": immersion, "ni0": immersion, "ns": sample, "pz": depth}
    theirs = psfmodels.make_psf(planes, ours.shape[1], dxy=pixel, model="vectorial", **optics)
    focus = theirs[:, ours.shape[1] // 2, ours.shape[2] // 2].argmax()
    difference = np.abs(ours / ours.max() - theirs[focus - half : focus + half + 1] / theirs.max()).max()
    print(spec, ours.shape, difference, file=sys.stderr)
    worst = max(worst, difference)
print(worst)
