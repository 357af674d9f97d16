"""Lists stars by their angles under seeded headers, and prints the worst error against astropy, in pixels.

Usage: source_angles.py DSGS COUNT
"""

import subprocess
import sys
import warnings

import numpy as np
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

warnings.simplefilter("ignore")
program, count = sys.argv[1], int(sys.argv[2])
rng = np.random.default_rng(0)
PLACES = np.array([[9.2, 30.6], [25.7, 8.1], [30.4, 37.3]])
STEP = 1e-3


def header(case):
    projection = ["TAN", "SIN", "CAR", "TAN-SIP"][case % 4]
    names = [("RA---", "DEC--"), ("GLON-", "GLAT-"), ("DEC--", "RA---")][case // 4 % 3]
    angles = [rng.uniform(0, 360), rng.uniform(-85, 85)]
    cards = fits.Header()
    for axis, name in enumerate(names, 1):
        cards[f"CTYPE{axis}"] = name + projection
        cards[f"CRVAL{axis}"] = angles[name.startswith(("DEC", "GLAT"))]
        cards[f"CRPIX{axis}"] = rng.uniform(-60, 100) * (1 if "SIP" in projection else 50)
    turn = rng.uniform(0, 360)
    cosine, sine = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    matrix = {"1_1": cosine, "1_2": -sine, "2_1": sine, "2_2": 1.1 * cosine}
    form = rng.integers(3 if names[0] != "DEC--" else 2)
    if form == 0:
        cards.update({f"CD{key}": STEP * value for key, value in matrix.items()})
    else:
        cards.update(CDELT1=-STEP, CDELT2=1.2 * STEP)
        cards.update({f"PC{key}": value for key, value in matrix.items()} if form == 1 else {"CROTA2": turn})
    if "SIP" in projection:
        cards.update(A_ORDER=3, B_ORDER=2, A_2_0=2e-4, A_1_2=-1e-6, B_1_1=3e-4, B_0_2=-1e-4)
    if rng.random() < 0.5 and names[0] != "GLON-":
        cards["EQUINOX"] = 2000.0
    if rng.random() < 0.3 and projection != "CAR":
        cards["LONPOLE"] = 150.0
    return cards


def write_list(case, sky):
    form = case % 5
    if form == 0:
        table = Table({"l": sky.galactic.l.deg, "b": sky.galactic.b.deg})
    elif form == 1:
        ra, dec = zip(*(text.split() for text in sky.to_string("hmsdms", sep=":", precision=6)), strict=True)
        table = Table({"RAJ2000": ra, "DEJ2000": dec})
    elif form == 2:
        table = Table({"RA": sky.ra.to("rad"), "DEC": sky.dec.to("rad"), "name": ["a", "b", "c"]})
    else:
        table = Table({"ra": sky.ra.deg, "dec": sky.dec.deg})
    name = "list.fits" if form == 2 or case % 2 else "list.csv"
    table.write(name, overwrite=True)
    return name


def run(listed, *flags):
    command = [program, "image.fits", "--psf=gaussian:1.2", "--iterations=2", "--workers=1", "--overwrite"]
    return subprocess.run([*command, f"--sources={listed}", *flags], capture_output=True, text=True)


y, x = np.indices((40, 48))
image = 100 + sum(1e5 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 2.88) for row, column in PLACES)
worst = 0.0
for case in range(count):
    fits.writeto("image.fits", image, header(case), overwrite=True)
    wcs = WCS(fits.getheader("image.fits"))
    listed = write_list(case, wcs.pixel_to_world(PLACES[:, 1], PLACES[:, 0]).icrs)
    ended = run(listed, *(["--boundary=full"] if case % 7 == 0 else []))
    assert ended.returncode == 0 and "from where they are listed" not in ended.stdout, (case, ended)
    rows = Table.read("dsgs-out/sources.csv")
    assert np.abs(np.c_[rows["y"], rows["x"]] - PLACES).max() < 0.2, (case, rows)
    expected = wcs.pixel_to_world(rows["x"], rows["y"]).icrs
    found = type(expected)(rows["ra"], rows["dec"], unit="deg")
    worst = max(worst, expected.separation(found).deg.max() / STEP)

for cards, named in [
    ({"CTYPE1": "RA---AIT", "CTYPE2": "DEC--AIT"}, "'AIT'"),
    ({"CTYPE1": "ELON-TAN", "CTYPE2": "ELAT-TAN"}, "'ELON'"),
    ({"EQUINOX": 1950.0}, "'FK4'"),
    ({"PV2_3": 0.01}, "PV2_3"),
]:
    fits.writeto("image.fits", image, fits.Header({**header(0), **cards}), overwrite=True)
    ended = run(listed)
    assert ended.returncode == 2 and named in ended.stderr, ended
print(worst)
