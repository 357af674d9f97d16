"""Images that bring their own masks, noise and axes, and the maps that can be given beside one."""

import dsgs
import numpy as np
import pytest
import xarray
from astropy.nddata import CCDData, InverseVariance, StdDevUncertainty, VarianceUncertainty
from astropy.wcs import WCS

pytestmark = pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")
SHORT = {"psf": "gaussian:1.2", "iterations": 200}


@pytest.mark.parametrize(
    ("kind", "power"), [(StdDevUncertainty, 1), (VarianceUncertainty, 2), (InverseVariance, -2)]
)
def test_ccd_data_brings_its_mask_and_its_uncertainty(kind, power):
    sigma = np.where(np.indices((37, 53))[1] < 20, 4.0, 8.0)
    image = np.random.default_rng(0).normal(50, sigma)
    mask = np.eye(*image.shape, dtype=bool)
    result = dsgs.restore(CCDData(image, unit="adu", mask=mask, uncertainty=kind(sigma**power)), **SHORT)
    plain = dsgs.restore(image, mask_good=~mask, noise=("gaussian", sigma), **SHORT)
    np.testing.assert_array_equal(result.restored.data, plain.mean)
    np.testing.assert_array_equal(result.restored.uncertainty.array, plain.sd)
    assert result.restored.unit == "adu"
    assert plain.summary["parameters"]["sigma"] == 4


def test_ccd_data_comes_back_with_a_true_unit_and_wcs(image):
    wcs = WCS(
        {
            "CTYPE1": "RA---TAN",
            "CTYPE2": "DEC--TAN",
            "CRVAL1": 80,
            "CRVAL2": 5,
            "CDELT1": -1e-4,
            "CDELT2": 1e-4,
        }
    )
    result = dsgs.restore(CCDData(image, unit="adu", wcs=wcs, meta={"GAIN": 2.0}), upsample=2, **SHORT)
    assert result.restored.unit.to("adu") == 0.25
    assert result.restored.wcs.pixel_to_world(20.5, 8.5).separation(wcs.pixel_to_world(10, 4)).arcsec < 1e-4
    assert result.summary["detector"]["gain"] == {"value": 2, "origin": "header GAIN"}


def test_an_xarray_names_its_axes(image):
    stack = np.stack([image, 2 * image], axis=-1)
    named = xarray.DataArray(
        stack, dims=("y", "x", "time"), coords={"time": [0.5, 2.5]}, attrs={"lens": "60x"}
    )
    restored = dsgs.restore(named, **SHORT).restored
    plain = dsgs.restore(stack, axes="YXT", **SHORT)
    np.testing.assert_array_equal(restored.sel(time=2.5), plain.mean[..., 1])
    np.testing.assert_array_equal(restored.coords["sd"], plain.sd)
    assert restored.attrs == {"lens": "60x"}
    with pytest.raises(ValueError, match="`axes`"):
        dsgs.restore(xarray.DataArray(stack), **SHORT)


def test_a_masked_array_comes_back_masked_only_where_nothing_is_known(image):
    stack = np.ma.masked_equal([image, np.full_like(image, -1)], -1)
    restored = dsgs.restore(stack, axes="TYX", **SHORT).restored
    assert restored.mask.mean((1, 2)).tolist() == [0, 1]


def test_even_maps_of_the_camera_give_the_bits_of_numbers(image):
    numbers = {"gain": 2, "offset": -3, "read_noise": 1.5}
    maps = {name: np.full(image.shape, value) for name, value in numbers.items()}
    np.testing.assert_array_equal(
        dsgs.restore(image, **maps, **SHORT).mean, dsgs.restore(image, **numbers, **SHORT).mean
    )


def test_the_samples_of_regions_have_their_means(image):
    labels = np.indices(image.shape)[0] // 20 + 1
    result = dsgs.restore(image, regions=labels, missing=[image[0, 0], -1], save_region_samples=True, **SHORT)
    np.testing.assert_allclose(result.region_samples[0].mean(0), result.regions["mean"])
    assert result.regions["flags"][0] == "missing border"
