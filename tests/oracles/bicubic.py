"""Prints the SNR against x.npy of the bicubic interpolation by 2 of y.npy."""

import numpy as np
from scipy import ndimage

truth = np.load("x.npy").astype(float)
enlarged = ndimage.zoom(np.load("y.npy").astype(float), 2, order=3, mode="nearest", grid_mode=True)
print(10 * np.log10((truth**2).sum() / ((truth - enlarged) ** 2).sum()))
