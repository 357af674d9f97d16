"""Draws the README's picture: a generated scene, its counts, and the posterior mean under each prior.

Usage: priors_picture.py PROGRAM PICTURE.png
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

Array = NDArray[np.float64]
SIDE = 160
ZOOM = 2
WHITE = 150.0
CAPTION = 28
PSF = ["--psf", "gaussian:1.6"]


def scene() -> Array:
    """A dim cell with a hollow vesicle, filaments and spots."""
    rng = np.random.default_rng(4)
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE
    light = 2 + 14 * gaussian_filter(1.0 * (np.hypot(y - 0.55, (x - 0.45) / 1.2) < 0.33), 1.5)
    light += 110 * np.exp(-(((np.hypot(y - 0.6, x - 0.3) - 0.035) * SIDE) ** 2) / 2)
    for height, slope, bend in rng.uniform([0.1, -0.5, -1], [0.9, 0.5, 1], (5, 3)):
        distance = (y - height - slope * (x - 0.5) - bend * (x - 0.5) ** 2) * SIDE
        light += 60 * np.exp(-(distance**2) / 1.6)
    spots = np.zeros((SIDE, SIDE))
    spots[tuple(rng.integers(6, SIDE - 6, (2, 25)))] = rng.uniform(300, 1500, 25)
    return np.asarray(light + gaussian_filter(spots, 0.7))


def main() -> None:
    program, target = sys.argv[1:]
    panels = {"truth": scene()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "x.npy", panels["truth"])
        subprocess.run(
            [program, "simulate", folder / "x.npy", *PSF, "--subpixels", "3", "--out", folder / "y.npy"],
            check=True,
        )
        panels["data"] = np.load(folder / "y.npy")
        for prior, title in (("tv", "total variation"), ("adaptive", "adaptive prior")):
            flags = [*PSF, "--prior", prior, "--truth", str(folder / "x.npy"), "--out", str(folder / prior)]
            subprocess.run([program, folder / "y.npy", *flags], check=True)
            panels[title] = np.load(folder / prior / "mean.npy")
    width = SIDE * ZOOM
    picture = Image.new("L", (len(panels) * (width + 4) - 4, width + CAPTION), 255)
    for index, (title, values) in enumerate(panels.items()):
        grey = (255 * np.sqrt(np.clip(values / WHITE, 0, 1))).astype(np.uint8)
        picture.paste(Image.fromarray(grey.repeat(ZOOM, 0).repeat(ZOOM, 1)), (index * (width + 4), CAPTION))
        ImageDraw.Draw(picture).text((index * (width + 4), 3), title, fill=0, font=ImageFont.load_default(18))
    picture.save(target, optimize=True)


if __name__ == "__main__":
    main()
