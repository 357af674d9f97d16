"""Test scenes that are drawn and blurred on a grid three times as fine as the camera's.

No constant of dsgs was chosen on them, and none of its code takes part in observing them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import skimage.data
from numpy.typing import NDArray
from scipy.interpolate import BSpline, CubicSpline
from scipy.ndimage import convolve1d, gaussian_filter
from scipy.stats import norm

Array = NDArray[np.float64]
SUBPIXELS = 3
SIDE = 96
MARGIN = 8
FINE_SIDE = SUBPIXELS * (SIDE + 2 * MARGIN)
PEAKS = (10, 200, 5000)
SIGMAS = (1, 1.5, 2)
PICTURES = [
    *("astronaut", "brick", "camera", "cell", "chelsea", "coffee", "coins", "gravel"),
    *("hubble_deep_field", "immunohistochemistry", "moon", "retina"),
]


class Case(NamedTuple):
    peak: float
    sigma: float
    counts: Array
    pixel_truth: Array
    """The light that falls on each pixel."""
    stated_truth: Array
    """The scene at the default resolution."""


def pictures() -> Iterator[Array]:
    """The middle of each of twelve of scikit-image's samples, in grey."""
    for name in PICTURES:
        grey = np.atleast_3d(getattr(skimage.data, name)()).mean(axis=2)
        grey = np.pad(grey, FINE_SIDE // 2, "symmetric")
        top, left = ((side - FINE_SIDE) // 2 for side in grey.shape)
        yield grey[top : top + FINE_SIDE, left : left + FINE_SIDE]


def lit(places: Array, fluxes: Array) -> Array:
    """These points on an even sky that holds a fifth as much light."""
    light = np.zeros((FINE_SIDE, FINE_SIDE))
    inside = ((places >= 0) & (places < FINE_SIDE)).all(axis=1)
    np.add.at(light, tuple(places[inside].astype(int).T), fluxes[inside])
    return np.asarray(light + light.mean() / 5)


def curves(count: int, rng: np.random.Generator) -> Array:
    """Thin curves of unequal brightness, each a spline through four random points."""
    knots = rng.uniform(-0.3, 1.3, (4, count, 2)) * FINE_SIDE
    spline = CubicSpline(range(4), knots)
    times = np.linspace(0, 3, 5000)
    fluxes = np.linalg.norm(spline(times, 1), axis=2) * rng.uniform(0.3, 1, count)
    return lit(spline(times).reshape(-1, 2), fluxes.ravel())


def points(count: int, rng: np.random.Generator) -> Array:
    return lit(rng.uniform(0, FINE_SIDE, (count, 2)), rng.lognormal(0, 1, count))


def kinds() -> dict[str, list[Array]]:
    rng = np.random.default_rng(2026)
    return {
        "Pictures": list(pictures()),
        "Curves": [curves(count, rng) for count in (6, 25)],
        "Points": [points(count, rng) for count in (60, 500)],
    }


def filtered(image: Array, taps: Array) -> Array:
    return np.asarray(convolve1d(convolve1d(image, taps, 0), taps, 1))


def smoothed(image: Array) -> Array:
    """Under the quadratic B-spline at whole pixels."""
    return filtered(image, np.array([1, 6, 1]) / 8)


def at_centres(fine: Array, taps: Array) -> Array:
    return filtered(fine, taps)[SUBPIXELS // 2 :: SUBPIXELS, SUBPIXELS // 2 :: SUBPIXELS]


def camera_psf(sigma: float) -> Array:
    """The light of a centred point on each pixel."""
    reach = int(np.ceil(3.5 * sigma))
    taps = np.diff(norm.cdf(np.arange(-reach - 0.5, reach + 1), scale=sigma))
    return np.asarray(np.outer(taps, taps) / taps.sum() ** 2)


def observe(scene: Array, peak: float, sigma: float, seed: int) -> Case:
    frame = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    pixel = np.ones(SUBPIXELS)
    spline = BSpline.basis_element([-1.5, -0.5, 0.5, 1.5])(np.arange(-4, 5) / SUBPIXELS)
    means = at_centres(gaussian_filter(scene, SUBPIXELS * sigma), pixel)[frame]
    scale = peak / means.max()
    counts = np.random.default_rng(seed).poisson(scale * means).astype(float)
    stated = smoothed(at_centres(scene, spline))
    return Case(peak, sigma, counts, scale * at_centres(scene, pixel)[frame], scale * stated[frame])


def cases(scenes: list[Array]) -> list[Case]:
    """Each scene at three light levels. The PSFs take turns."""
    return [
        observe(scene, peak, SIGMAS[(index + level) % len(SIGMAS)], seed=index)
        for index, scene in enumerate(scenes)
        for level, peak in enumerate(PEAKS)
    ]
