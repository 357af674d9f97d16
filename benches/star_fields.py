"""Fields of point sources with a known truth. They are drawn in closed form or on a finer grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

Array = NDArray[np.float64]
Profile = Callable[[tuple[int, ...], Array], Array]
"""The image of this shape that a point of flux 1 makes at a position."""

SHAPE = (96, 96)
SIGMA = 1.5
LIST_ERROR = 0.3


@dataclass
class Field:
    readings: Array
    psf: Array
    positions: Array
    listed: Array
    fluxes: Array
    flags: list[str] = field(default_factory=list)
    """What dsgs is told of the noise."""


def gaussian(*sigmas: float) -> Profile:
    def image(shape: tuple[int, ...], position: Array) -> Array:
        light = np.ones(())
        for side, centre, sigma in zip(shape, position, sigmas, strict=True):
            light = np.multiply.outer(light, np.diff(norm.cdf(np.arange(side + 1) - 0.5, centre, sigma)))
        return light

    return image


def moffat(fwhm: float = 3.5, power: float = 3) -> Profile:
    """A seeing disc with wings, a fifth longer along a diagonal."""
    parts = 3
    core = fwhm / 2 / np.sqrt(2 ** (1 / power) - 1)

    def image(shape: tuple[int, ...], position: Array) -> Array:
        y, x = (
            (np.arange(parts * side) + 0.5) / parts - 0.5 - at
            for side, at in zip(shape, position, strict=True)
        )
        squares = ((y[:, None] + x) ** 2 / 1.2 + (y[:, None] - x) ** 2 * 1.2) / 2
        light = (power - 1) / (np.pi * core**2) * (1 + squares / core**2) ** -power
        return np.asarray(light.reshape(shape[0], parts, shape[1], parts).mean((1, 3)))

    return image


def cloud(rng: np.random.Generator, shape: tuple[int, ...] = SHAPE) -> Array:
    """Light with structure on all scales, from 0 to 1."""
    scales = (1, 2, 4, 8, 16)
    layers = [gaussian_filter(rng.standard_normal(shape), scale, mode="wrap") for scale in scales]
    logarithm = sum(layer / layer.std() * scale**0.5 for layer, scale in zip(layers, scales, strict=True))
    light = np.exp(0.15 * logarithm)
    return np.asarray(light / light.max())


def observe(
    rng: np.random.Generator,
    diffuse: Array,
    count: int = 40,
    faintest: float = 500,
    profile: Profile | None = None,
    sigmas: tuple[float, ...] = (SIGMA, SIGMA),
    noise: float | None = None,
) -> Field:
    """Sources at least 3 pixels apart on `diffuse`, as counts or with Gaussian `noise`.

    The number of those above a flux falls as its square root, up to 2000 times the faintest.
    """
    profile = profile or gaussian(*sigmas)
    places: list[Array] = []
    while len(places) < count:
        place = rng.uniform(3, np.array(diffuse.shape) - 4)
        if all(np.linalg.norm(place - other) > 3 for other in places):
            places.append(place)
    positions = np.array(places)
    fluxes = faintest * np.minimum(rng.uniform(size=count) ** -2, 2000)
    mean = gaussian_filter(diffuse, sigmas)
    for flux, position in zip(fluxes, positions, strict=True):
        mean += flux * profile(diffuse.shape, position)
    reach = np.ceil(4 * np.array(sigmas)).astype(int)
    return Field(
        rng.poisson(mean).astype(float) if noise is None else rng.normal(mean, noise),
        profile(tuple(2 * reach + 1), reach.astype(float)),
        positions,
        positions + rng.normal(0, LIST_ERROR, positions.shape),
        fluxes,
        [] if noise is None else ["--noise=gaussian"],
    )


def even_sky(rng: np.random.Generator) -> Field:
    return observe(rng, np.full(SHAPE, 100.0))


def masked(rng: np.random.Generator) -> Field:
    """Every other source lacks the 3 x 3 pixels at its core."""
    whole = even_sky(rng)
    for y, x in np.rint(whole.positions[::2]).astype(int):
        whole.readings[y - 1 : y + 2, x - 1 : x + 2] = np.nan
    return whole


def saturated(rng: np.random.Generator) -> Field:
    """The brightest sources would peak at 70 times the full well."""
    whole = even_sky(rng)
    return replace(whole, readings=whole.readings.clip(max=1000), flags=["--saturation=1000"])


KINDS: dict[str, Callable[[np.random.Generator], Field]] = {
    "Even sky": even_sky,
    "Dark sky": lambda rng: observe(rng, np.full(SHAPE, 0.3), faintest=40),
    "On a nebula": lambda rng: observe(rng, 20 + 1000 * cloud(rng)),
    "Crowded, on a nebula": lambda rng: observe(rng, 50 + 2000 * cloud(rng), count=150),
    "Gaussian noise": lambda rng: observe(rng, 200 * cloud(rng) - 50, noise=10),
    "Masked cores": masked,
    "Saturated cores": saturated,
    "Beads in a volume": lambda rng: observe(
        rng, 10 + 60 * cloud(rng, (24, 48, 48)), faintest=1500, sigmas=(1.8, 1.3, 1.3)
    ),
}
