"""Prints the relative excess of the objective at out/map.npy over an interior-point solver's optimum.

The problem is Poisson deconvolution of y.npy by psf.npy, boundary full, with TV of the weight given.
"""

import sys

import cvxpy as cp
import numpy as np
from scipy import signal, sparse

y, psf, found = (np.load(name).astype(float) for name in ("y.npy", "psf.npy", "out/map.npy"))
height, width = found.shape
units = np.eye(found.size).reshape(-1, height, width)
blur = sparse.csr_array(np.array([signal.convolve2d(unit, psf / psf.sum()).ravel() for unit in units]).T)


def difference(side):
    return sparse.vstack([sparse.csr_array(np.diff(np.eye(side), axis=0)), sparse.csr_array((1, side))])


x = cp.Variable(found.size, nonneg=True)
down = sparse.kron(difference(height), sparse.eye(width)) @ x
across = sparse.kron(sparse.eye(height), difference(width)) @ x
# The deviance, which is zero at a perfect fit, so that no constant flatters the relative error.
fit = cp.sum(cp.kl_div(y.ravel(), blur @ x))
objective = fit + float(sys.argv[1]) * cp.sum(cp.norm(cp.vstack([down, across]), axis=0))
optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
x.value = found.ravel()
print((objective.value - optimum) / optimum)
