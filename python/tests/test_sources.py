"""Lists of sources go in, and come back, as astropy and pandas have them."""

import re
import subprocess
from pathlib import Path

import dsgs
import numpy as np
import pandas as pd
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from test_docs import blocks

pytestmark = pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")

PLACES = np.array([[8.2, 9.6], [10.7, 30.1], [28.4, 12.3], [31.1, 29.5]])
FLUX = 50_000


def counts(places, shape, sigmas, flux=FLUX):
    light = np.full(shape, 100.0)
    for place in places:
        squares = sum(
            ((axis - at) / sigma) ** 2
            for axis, at, sigma in zip(np.indices(shape), place, sigmas, strict=True)
        )
        light += flux * np.exp(-squares / 2) / np.prod(np.sqrt(2 * np.pi) * np.array(sigmas))
    return np.random.default_rng(0).poisson(light).astype("f4")


def write_stars(name):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
    wcs.wcs.crval = [83.8, -5.4]
    wcs.wcs.cdelt = [-2e-4, 2e-4]
    fits.writeto(name, counts(PLACES, (40, 40), (1.5, 1.5)), wcs.to_header())
    return wcs.pixel_to_world(PLACES[:, 1], PLACES[:, 0])


def test_every_kind_of_list_gives_the_command_lines_table(orchestrate):
    sky = write_stars("stars.fits")
    columns = {"y": PLACES[:, 0], "x": PLACES[:, 1], "name": list("abcd")}
    Table(columns).write("list.csv")
    orchestrate("stars.fits --psf gaussian:1.5:13 --sources list.csv --iterations 300")
    expected = pd.read_csv("dsgs-out/sources.csv", float_precision="round_trip", keep_default_na=False)

    def measured(sources):
        return dsgs.restore("stars.fits", psf="gaussian:1.5:13", sources=sources, iterations=300)

    table = Table(columns)
    for sources in [Path("list.csv"), PLACES, columns, table, pd.DataFrame(columns), table.as_array()]:
        assert pd.DataFrame(measured(sources).sources).to_dict() == expected.to_dict()
    for sources in [sky, Table({"ra": sky.ra.to("rad"), "dec": sky.dec.to("rad")})]:
        result = measured(sources)
        assert np.allclose(Table(result.sources)["flux"], FLUX, rtol=0.02)
        assert np.allclose(result.sources["dec"], sky.dec.deg, rtol=0, atol=1e-5)
        # The stars peak at 3500, and so short a chain leaves the sky rough.
        assert result.diffuse.max() < 200
        assert abs(result.diffuse.mean() - 100) < 3


def test_a_result_without_sources_has_none(image):
    result = dsgs.restore(image, iterations=2)
    assert result.sources is None and result.diffuse is None
    with pytest.raises(ValueError, match=re.escape("give a row (y, x)")):
        dsgs.restore(image, psf="gaussian:1", sources=[1, 2, 3])


def test_the_guides_examples():
    sky = write_stars("field.fits")
    Table({"ra": sky.ra, "dec": sky.dec}).write("gaia.fits")
    places = np.c_[[9.3, 11.8, 10.4, 12.1], PLACES]
    tifffile.imwrite(
        "beads.tif",
        counts(places, (22, 40, 40), (2, 1.3, 1.3), 400_000),
        imagej=True,
        metadata={"axes": "ZYX"},
    )
    tifffile.imwrite(
        "cell.tif",
        counts(places[::-1], (22, 40, 40), (2, 1.3, 1.3)) / 0.46 + 100,
        imagej=True,
        metadata={"axes": "ZYX"},
    )

    subprocess.run(["bash", "-ec", *blocks("microscopy.md", "sh")], check=True)
    assert np.allclose(pd.read_csv("puncta/sources.csv")["flux"] * 0.46, [FLUX] * 4, rtol=0.05)

    subprocess.run(["bash", "-ec", *blocks("astronomy.md", "sh")], check=True)
    names = {}
    exec(*blocks("astronomy.md", "python"), names)
    assert np.allclose(names["stars"]["mag"], [25 - 2.5 * np.log10(FLUX)] * 4, atol=0.03)
