#!/usr/bin/env python3
"""The sampler in plain NumPy: the speed baseline of `cargo bench`.

It works in float64 with FFT convolutions, as the paper's own implementation does.

    numpy_baseline.py OBSERVATION.npy PSF.npy ITERATIONS

Needs numpy and scipy. Prints the median seconds of an iteration.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.float64]


class FullConvolution:
    """Linear convolution of an image that is zero outside its frame."""

    def __init__(self, psf: Array, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.data_shape = tuple(n + k - 1 for n, k in zip(shape, psf.shape, strict=True))
        self.fft_shape = [fft.next_fast_len(n, real=True) for n in self.data_shape]
        self.spectrum = fft.rfft2(psf, self.fft_shape)

    def _filter(self, a: Array, spectrum: NDArray, shape: tuple[int, ...]) -> Array:
        out = fft.irfft2(fft.rfft2(a, self.fft_shape) * spectrum, self.fft_shape)
        return out[: shape[0], : shape[1]]

    def forward(self, x: Array) -> Array:
        return self._filter(x, self.spectrum, self.data_shape)

    def adjoint(self, d: Array) -> Array:
        return self._filter(d, self.spectrum.conj(), self.shape)


def gradient(x: Array) -> Array:
    g = np.zeros((2, *x.shape))
    g[0, :-1] = x[1:] - x[:-1]
    g[1, :, :-1] = x[:, 1:] - x[:, :-1]
    return g


def gradient_adjoint(g: Array) -> Array:
    x = np.zeros(g.shape[1:])
    x[:-1] -= g[0, :-1]
    x[1:] += g[0, :-1]
    x[:, :-1] -= g[1, :, :-1]
    x[:, 1:] += g[1, :, :-1]
    return x


def chain(y: Array, blur: FullConvolution, kappa: float, rng: np.random.Generator) -> Iterator[Array]:
    """Yield x after each iteration, with alpha^2 = beta^2 = 1 for both terms."""
    gamma, eta, u_sd = 0.99 / (1 + 8), 0.99, np.sqrt(0.5)
    x = blur.adjoint(y)
    v1, v2 = blur.forward(x), gradient(x)
    z1, z2, u1, u2 = v1.copy(), v2.copy(), np.zeros_like(v1), np.zeros_like(v2)

    def noise(like: Array, sd: float) -> Array:
        return sd * rng.standard_normal(like.shape)

    while True:
        drift = blur.adjoint(v1 - z1 + u1) + gradient_adjoint(v2 - z2 + u2)
        x = np.maximum(x - gamma * drift + noise(x, np.sqrt(2 * gamma)), 0)
        v1, v2 = blur.forward(x), gradient(x)

        t = z1 - eta * (z1 - u1 - v1) + noise(z1, np.sqrt(2 * eta)) - eta
        z1 = (t + np.sqrt(t * t + 4 * eta * y)) / 2
        t = z2 - eta * (z2 - u2 - v2) + noise(z2, np.sqrt(2 * eta))
        z2 = t * (1 - eta * kappa / np.maximum(np.sqrt((t * t).sum(axis=0)), eta * kappa))

        u1 = (z1 - v1) / 2 + noise(u1, u_sd)
        u2 = (z2 - v2) / 2 + noise(u2, u_sd)
        yield x


def main() -> None:
    y, psf = (np.load(path).astype(np.float64) for path in sys.argv[1:3])
    shape = tuple(n - k + 1 for n, k in zip(y.shape, psf.shape, strict=True))
    samples = chain(y, FullConvolution(psf / psf.sum(), shape), 1.0, np.random.default_rng(0))
    seconds = []
    for _ in range(int(sys.argv[3])):
        start = time.perf_counter()
        next(samples)
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds))


if __name__ == "__main__":
    main()
