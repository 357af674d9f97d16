"""General models."""

from pathlib import Path

import dsgs
import numpy as np
import pytest
from scipy import io, sparse

pytestmark = pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")

EXAMPLE = Path(__file__).parents[2] / "examples/tomography"


def test_every_form_of_a_matrix_gives_the_bits_of_the_model_file(orchestrate):
    orchestrate(f"--model {EXAMPLE}/model.toml --iterations 100")
    expected = np.load("dsgs-out/mean.npy")
    assert np.array_equal(dsgs.sample(EXAMPLE / "model.toml", iterations=100).mean, expected)
    rays = io.mmread(EXAMPLE / "rays.mtx")
    for matrix in [
        rays,
        sparse.csr_array(rays),
        sparse.csc_matrix(rays),
        sparse.lil_array(rays),
        rays.toarray(),
    ]:
        data = dsgs.Term(matrix, "poisson", data=np.loadtxt(EXAMPLE / "counts.txt"))
        model = dsgs.Model((16, 16), [data, dsgs.Term("gradient", "l21", weight=0.15)], "nonnegative")
        assert np.array_equal(dsgs.sample(model, iterations=100, mode="spmd", workers=2).mean, expected)


def test_a_linear_gaussian_model_has_its_closed_form():
    matrix = np.array([[1.0, 0.5], [-0.5, 1.0], [1.0, 1.0]])
    data = np.array([3.0, -1.0, 2.0])
    term = dsgs.Term(matrix, "gaussian", data=data, sigma=0.5, alpha2=0.01, beta2=0)
    result = dsgs.sample(dsgs.Model(2, [term]), iterations=60_000, step_scale=0.3, regions=[1, 1])
    covariance = np.linalg.inv(matrix.T @ matrix) * (0.5**2 + 0.01)
    assert result.mean == pytest.approx(np.linalg.lstsq(matrix, data, rcond=None)[0], abs=0.1)
    assert result.regions["sd"][0] == pytest.approx(np.sqrt(covariance.sum()), rel=0.15)


def test_a_convolution_under_the_adaptive_prior_keeps_the_flux(image, psf):
    terms = [dsgs.Term("convolution", "poisson", psf=psf, data=image), dsgs.Term("identity", "adaptive")]
    result = dsgs.sample(dsgs.Model((40, 57), terms), iterations=400)
    assert result.mean.shape == (40, 57) and result.summary["fit"]["flux_ratio"] == pytest.approx(1, abs=0.02)
