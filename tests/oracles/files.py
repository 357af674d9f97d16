"""Checks dsgs's files against astropy, tifffile and Pillow, and prints the number of checks.

Usage: files.py DSGS FORMATS_FOLDER
"""

import subprocess
import sys
import warnings

import numpy as np
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

warnings.simplefilter("ignore")
program, folder = sys.argv[1:3]
checks = 0


def dsgs(*arguments):
    subprocess.run([program, *arguments, "--overwrite"], check=True, stdout=subprocess.DEVNULL)


def restore(path, flags):
    """Returns the mean as NPY, and leaves the results in the input's format in out/."""
    flags = [path, *flags.split(), "--iterations", "5"]
    dsgs(*flags, "--out", "plain", "--format", "npy")
    dsgs(*flags, "--out", "out")
    return np.load("plain/mean.npy")


def check(found, expected, tolerance=0.0):
    global checks
    assert np.shape(found) == np.shape(expected), (np.shape(found), np.shape(expected))
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
    checks += 1


def read(path):
    dsgs("inspect", path, "--save", "read.npy")
    return np.load("read.npy")


for name in ("basn3p08", "basi6a08"):
    path = f"{folder}/png/{name}.png"
    check(read(path), np.moveaxis(np.array(Image.open(path).convert("RGB")), 2, 0))
# Pillow keeps the high byte of this 16-bit file.
check(read(f"{folder}/png/basn4a16.png") // 256, np.array(Image.open(f"{folder}/png/basn4a16.png"))[..., 0])

for name, unit in [("m13_rice.fits", 1), ("dss.14.29.56-62.41.05.fits.gz", 0), ("o4sp040b0_raw.fits", 4)]:
    before = WCS(fits.getheader(f"{folder}/fits/{name}", unit))
    # Each case has the input's position of the result's pixel (10, 20).
    for flags, position in [
        ("", (10, 20)),
        ("--upsample 2", (4.75, 9.75)),
        ("--psf gaussian:1:7 --boundary full", (13, 23)),
    ]:
        plain = restore(f"{folder}/fits/{name}[{unit}]", flags)
        with fits.open("out/mean.fits") as result:
            result.verify("exception")
            assert not {"BZERO", "BSCALE", "BLANK", "CHECKSUM", "ZIMAGE"} & set(result[0].header)
            check(result[0].data, plain)
            after = np.array(WCS(result[0].header).all_pix2world(10, 20, 0))
        check(after, np.array(before.all_pix2world(*position, 0)), 1e-7)

stack = np.random.default_rng(0).poisson(30, (2, 5, 3, 12, 14)).astype("uint16")
imagej = {"axes": "TZCYX", "spacing": 0.3, "unit": "um"}
tifffile.imwrite("imagej.tif", stack, imagej=True, resolution=(8, 8), metadata=imagej)
ome = {"axes": "TZCYX", "PhysicalSizeZ": 0.3, "PhysicalSizeY": 0.125, "PhysicalSizeX": 0.125}
tifffile.imwrite("ome.tif", stack, ome=True, metadata=ome, photometric="minisblack")
for path in ("imagej.tif", "ome.tif"):
    check(read(path), stack.transpose(0, 2, 1, 3, 4))
    plain = restore(path, "--upsample 2")
    with tifffile.TiffFile("out/mean.tiff") as result:
        assert result.series[0].axes == "TZCYX" and result.imagej_metadata["unit"] == "um"
        check(result.asarray(), plain)
        check([result.imagej_metadata["spacing"], *result.pages[0].resolution], [0.3, 16, 16], 1e-6)
# ImageJ writes a stack of over 4 GB like this, with only its first page listed.
for kind, order in [("uint16", ">"), ("float32", "<"), ("uint8", "<")]:
    tifffile.imwrite(
        "long.tif", stack.astype(kind), imagej=True, truncate=True, byteorder=order, metadata=imagej
    )
    check(read("long.tif"), stack.transpose(0, 2, 1, 3, 4))
print(checks)
