"""Restores blurred, noisy or incomplete images with error bars, by sampling their Bayesian posterior.

    import dsgs
    result = dsgs.restore(image, psf=psf, gain=2.1, offset=100, regions=labels)
    result.mean, result.lower, result.upper    # each pixel, with its 95 % interval
    result.regions                             # the sum over each label, with its own

`sample` does the same for any `Model`, `resume` extends a run, and `experiment` times the architectures.
"""

from ._calls import experiment, restore, resume, sample
from ._model import Model, Term
from ._native import VERSION as __version__
from ._progress import Progress
from ._result import Result
from ._waiting import DsgsWarning

__all__ = [
    "DsgsWarning",
    "Model",
    "Progress",
    "Result",
    "Term",
    "__version__",
    "experiment",
    "restore",
    "resume",
    "sample",
]
