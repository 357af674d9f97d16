"""Prints the median of out/ess.npy over the median of ArviZ's effective sample size of out/samples.npy."""

import arviz
import numpy as np

samples = np.load("out/samples.npy")
reference = arviz.ess(arviz.convert_to_dataset(samples[np.newaxis]))["x"].to_numpy()
print(np.median(np.load("out/ess.npy")) / np.median(reference))
