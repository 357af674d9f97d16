"""Bad input raises ValueError in Python's own words, and never ends the interpreter."""

import os

import dsgs
import numpy as np
import pytest
from dsgs import Model, Term
from scipy import sparse

FLAT = np.full((8, 9), 5.0)


def assert_refused(call, words):
    with pytest.raises(ValueError) as caught:
        call()
    assert words in str(caught.value) and "--" not in str(caught.value) and "‹" not in str(caught.value)
    assert os.listdir("temporary") == []


@pytest.mark.parametrize(
    "keywords, words",
    [
        ({"image": None}, "`image`"),
        ({"image": 3}, "`image`"),
        ({"image": []}, "`image` holds no values"),
        ({"image": [[1, 2], [3]]}, "`image`"),
        ({"image": FLAT * 1j}, "real numbers"),
        ({"image": np.ones((2,) * 6)}, "more axes"),
        ({"image": np.ones((1,) * 31)}, "limit"),
        ({"image": np.broadcast_to(1, (2**20, 2**20))}, "limit"),
        ({"image": np.ones((4000, 4000), "u1"), "upsample": 16}, "of memory"),
        ({"image": FLAT * 1e300}, "`mask`"),
        ({"image": -FLAT}, '`noise="gaussian"`'),
        ({"image": "absent.tif"}, "no such file"),
        ({"psf": 1.5}, "gaussian:1.5"),
        ({"psf": np.zeros((3, 3))}, "`psf`"),
        ({"psf": "gaussian:-1"}, "`psf`"),
        ({"psf": "widefield:na=1.4,wavelength=520nm"}, '`pixel_size="65nm"`'),
        ({"gain": float("nan")}, "`gain`"),
        ({"gain": True}, "`gain`"),
        ({"background": float("inf")}, "`background`"),
        ({"mask": FLAT.T}, "`mask`"),
        ({"regions": FLAT / 2}, "`regions` has 2.5"),
        ({"regions": -FLAT}, "`regions` has -5"),
        ({"regions": FLAT.T}, "`regions` has the shape"),
        ({"iterations": 10, "burn_in": 10}, "`burn_in=10`"),
        ({"iterations": 2.5}, "`iterations`"),
        ({"seed": -1}, "`seed`"),
        ({"workers": 10**30}, "`workers`"),
        ({"latency": -1}, "`latency`"),
        ({"mode": "mpi"}, "client-server"),
        ({"prior": "adaptive", "kappa": 1}, "`kappa`"),
        ({"overwrite": "yes"}, "True or False"),
        ({"progress": "bar"}, "`progress`"),
        ({"burnin": 5}, "did you mean `burn_in`"),
    ],
)
def test_of_an_image(keywords, words):
    assert_refused(lambda: dsgs.restore(**{"image": FLAT} | keywords), words)


DATA = Term("identity", "gaussian", data=FLAT, sigma=1)


@pytest.mark.parametrize(
    "model, words",
    [
        (FLAT, "`model`"),
        (Model((8, -9), [DATA]), "`shape`"),
        (Model((2**31,) * 3, [DATA]), "limit"),
        (Model((8, 9), DATA), "`terms`"),
        (Model((8, 9), []), "terms"),
        (Model((8, 9), [DATA], "positive"), "`constraint`"),
        (Model((8, 9), [DATA], (1, 0)), "bound"),
        (Model((9, 8), [DATA]), "term 1"),
        (Model((8, 9), [DATA, Term("blur", "l1", weight=1)]), "term 2: `operator`"),
        (Model((8, 9), [DATA, Term("identity", "l1")]), "`weight` is missing"),
        (Model((8, 9), [DATA, Term("identity", "l1", weight=1, sigma=1)]), "`sigma`"),
        (Model((8, 9), [DATA, Term(np.ones(72), "l1", weight=1)]), "give a matrix"),
        (Model((8, 9), [DATA, Term(sparse.eye(72) * 1j, "l1", weight=1)]), "real numbers"),
        (Model((8, 9), [DATA, Term(sparse.eye(71), "l1", weight=1)]), "71 x 71"),
        (Model((8, 9), [DATA, Term(sparse.coo_array((2**40, 72)), "l1", weight=1)]), "rows"),
    ],
)
def test_of_a_model(model, words):
    assert_refused(lambda: dsgs.sample(model), words)
