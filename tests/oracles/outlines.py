"""Prints how many shapes hold other pixels in dsgs than under `regions` or `roifile`.

Usage: outlines.py PROGRAM. A region's pixels show in their number, and in its sum of a sample.
"""

import subprocess
import sys

import astropy.units as u
import numpy as np
import regions as r
import roifile
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from matplotlib.path import Path

SHAPE = (40, 50)
rng = np.random.default_rng(0)
wcs = WCS(naxis=2)
wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
wcs.wcs.crval = [210.0, -40.0]
wcs.wcs.crpix = [22.0, 17.0]
wcs.wcs.cd = 1e-4 * np.array([[-np.cos(0.4), np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]])
fits.writeto("field.fits", rng.poisson(500, SHAPE).astype("f4"), wcs.to_header())
rows, columns = np.indices(SHAPE)


def differing(name, masks):
    flags = "--iterations 10 --burn-in 5 --save-samples --save-region-samples --out o --overwrite"
    subprocess.run(
        [sys.argv[1], "field.fits", "--regions", name, *flags.split()], check=True, capture_output=True
    )
    sample = np.load("o/samples.npy")[0].astype(float)
    found = zip(Table.read("o/regions.csv")["pixels"], np.load("o/region_samples.npy")[0, 0], strict=True)
    wrong = [
        index
        for index, (mask, (pixels, total)) in enumerate(zip(masks, found, strict=True))
        if pixels != mask.sum() or abs(total - sample[mask].sum()) > 1
    ]
    print(name, wrong, file=sys.stderr)
    return len(wrong)


def corners():
    return rng.uniform(2, 38, (6, 2))


def ds9_shapes():
    for _ in range(4):
        centre = r.PixCoord(*rng.uniform(5, 35, 2))
        a, b = rng.uniform(4, 15, 2)
        angle = rng.uniform(0, 180) * u.deg
        yield r.CirclePixelRegion(centre, a)
        yield r.CircleAnnulusPixelRegion(centre, a, a + 3)
        yield r.EllipsePixelRegion(centre, a, b, angle)
        yield r.RectanglePixelRegion(centre, a, b, angle)
        yield r.PolygonPixelRegion(r.PixCoord(*corners().T))
    yield r.CirclePixelRegion(r.PixCoord(20, 20), 5)


count = 0
shapes = list(ds9_shapes())
for name, written in {"image.reg": shapes, "sky.reg": [shape.to_sky(wcs) for shape in shapes[:-1]]}.items():
    r.Regions(written).write(name, format="ds9", precision=10, overwrite=True)
    read = [shape.to_pixel(wcs) if name == "sky.reg" else shape for shape in r.Regions.read(name)]
    count += differing(name, [shape.contains(r.PixCoord(columns, rows)) for shape in read])

# ImageJ counts from the corner of the first pixel.
centres = np.c_[columns.ravel(), rows.ravel()] + 0.5
rois = [roifile.ImagejRoi.frompoints(corners().astype("f4"), name=f"p{index}") for index in range(4)]
masks = [Path(roi.coordinates()).contains_points(centres).reshape(SHAPE) for roi in rois]
box = {"left": 4, "top": 7, "right": 21, "bottom": 17}
rois.append(roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, name="r", **box))
masks.append((columns >= 4) & (columns < 21) & (rows >= 7) & (rows < 17))
rois.append(roifile.ImagejRoi(roitype=roifile.ROI_TYPE.OVAL, name="s", **box))
masks.append(((columns - 12) / 8.5) ** 2 + ((rows - 11.5) / 5) ** 2 < 1)
roifile.roiwrite("set.zip", rois, mode="w")
print(count + differing("set.zip", masks))
