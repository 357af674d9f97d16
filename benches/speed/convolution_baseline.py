#!/usr/bin/env python3
"""Prints the median seconds that scipy.fft takes for two float32 convolutions of a cube, on one thread.

Usage: convolution_baseline.py SIDE
"""

import sys
import time

import numpy as np
from scipy import fft


def main() -> None:
    x = np.random.default_rng(0).random((int(sys.argv[1]),) * 3, dtype=np.float32)
    spectrum = fft.rfftn(x / x.sum())
    seconds = []
    for _ in range(41):
        start = time.perf_counter()
        for _ in range(2):
            fft.irfftn(fft.rfftn(x) * spectrum, x.shape)
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds))


if __name__ == "__main__":
    main()
