#!/usr/bin/env python3
"""Prints the median seconds that SciPy takes for the products of a matrix and its transpose, both in CSR.

Usage: scipy_baseline.py MATRIX.mtx
"""

import sys
import time

import numpy as np
from scipy import io


def main() -> None:
    matrix = io.mmread(sys.argv[1]).tocsr()
    transposed = matrix.T.tocsr()
    x = np.ones(matrix.shape[1])
    seconds = []
    for _ in range(15):
        start = time.perf_counter()
        transposed @ (matrix @ x)
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds))


if __name__ == "__main__":
    main()
