"""Writes seeded FITS headers with astropy, checks where the results' pixels lie, and counts the runs.

Usage: sky.py DSGS FAULTS_FOLDER COUNT
"""

import subprocess
import sys
import warnings

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

warnings.simplefilter("ignore")
program, folder, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
rng = np.random.default_rng(0)

# The flags, how many times as fine the result is, and how many of its pixels in it starts.
GRIDS = [
    ("", 1, 0),
    ("--upsample 2", 2, 0),
    ("--psf gaussian:1:7 --boundary full", 1, 3),
    ("--psf gaussian:1:5 --boundary full --upsample 3", 3, 2),
]


def write_case():
    """Returns the FITS axes of the sky, from 0."""
    layout = [["RA---TAN", "DEC--TAN"], ["GLON-CAR", "GLAT-CAR", "ENERGY"], ["FREQ", "RA---SIN", "DEC--SIN"]]
    kinds = layout[rng.integers(3)]
    sky = [axis for axis, kind in enumerate(kinds) if "-" in kind]
    cards = {}
    style = rng.integers(6)
    for axis, kind in enumerate(kinds, 1):
        cards |= {f"CTYPE{axis}": kind, f"CRVAL{axis}": rng.uniform(10, 40)}
        if rng.random() < 0.7:
            cards[f"CRPIX{axis}"] = rng.uniform(-5, 20)
        if style < 3 or axis - 1 not in sky:
            cards[f"CDELT{axis}"] = rng.uniform(1e-3, 2e-3)
    for row, column in [(row + 1, column + 1) for row in sky for column in sky]:
        entry = float(row == column) + rng.uniform(-0.3, 0.3)
        if style == 1:
            cards[f"PC{row}_{column}"] = entry
        elif style > 2:
            cards[[f"PC{row}_{column}", f"CD{row}_{column}", f"CD{row:03}{column:03}"][style - 3]] = (
                entry / 1e3
            )
    if style == 2:
        cards[f"CROTA{sky[1] + 1}"] = 25.0
    if len(kinds) == 2 and rng.random() < 0.5:
        cards |= {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
        cards |= {"A_2_0": 1e-3, "B_1_1": -2e-3}
        cards.setdefault("CRPIX1", 3.0)
        cards.setdefault("CRPIX2", 4.0)
    shape = [rng.integers(12, 20) if axis in sky else 2 for axis in range(len(kinds))]
    fits.writeto("case.fits", rng.poisson(20, shape[::-1]).astype("f4"), fits.Header(cards), overwrite=True)
    return sky


def check(path, sky):
    for flags, factor, cropped in GRIDS:
        command = [program, path, *flags.split(), "--iterations", "2", "--out", "out", "--overwrite"]
        done = subprocess.run([*command, "--checkpoint-every", "never"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        with fits.open(path) as before, fits.open("out/mean.fits") as after:
            after.verify("exception")
            assert "dsgs" in str(after[0].header["HISTORY"])
            pixels = rng.uniform(0, 8, (5, after[0].data.ndim))
            source = pixels.copy()
            source[:, sky] = (pixels[:, sky] + cropped + 0.5) / factor - 0.5
            expected = WCS(before[0].header, before).all_pix2world(source, 0)
            found = WCS(after[0].header, after).all_pix2world(pixels, 0)
            assert np.allclose(found, expected, rtol=0, atol=1e-7), (
                path,
                flags,
                before[0].header,
                found - expected,
            )


for name in ("no_crpix", "cd001001", "lookup", "units"):
    check(f"{folder}/fits/{name}.fits", [0, 1])
for _ in range(count):
    check("case.fits", write_case())
print(len(GRIDS) * (count + 4))
