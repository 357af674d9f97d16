"""Writes seeded TIFFs with tifffile, checks what dsgs reads of each, and prints their number.

Usage: tiffs.py DSGS COUNT
"""

import re
import subprocess
import sys
import warnings

import numpy as np
import tifffile

warnings.simplefilter("ignore")
program, count = sys.argv[1], int(sys.argv[2])
rng = np.random.default_rng(0)


def pick(*choices):
    return choices[rng.integers(len(choices))]


def storage(dtype, dialect):
    options = {"byteorder": pick("<", ">"), "bigtiff": dialect != "imagej" and rng.random() < 0.3}
    codec = pick(None, None, "lzw", "zlib", "zstd", "lzma", "packbits")
    if codec:
        options["compression"] = codec
        options["predictor"] = codec != "packbits" and dtype[1:] != "8" and rng.random() < 0.5
    if rng.random() < 0.4:
        options["tile"] = (pick(16, 32), pick(16, 48))
    else:
        options["rowsperstrip"] = pick(1, 5, 1000)
    return options


def case():
    """Writes case.tif. Returns its values, their axes, and the steps in µm that it states."""
    dialect = pick("shaped", "shaped", "ome", "ome", "imagej", "plain")
    dtype = (
        pick("u1", "u2", "f4")
        if dialect == "imagej"
        else pick("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8")
    )
    stack = [letter for letter in "TZC" if rng.random() < 0.5]
    if dialect in ("shaped", "ome"):
        rng.shuffle(stack)
    if dialect == "plain":
        stack = pick([], ["Z"])
    options = storage(dtype, dialect) | {"photometric": "minisblack"}
    axes = "".join(stack) + "YX"
    if "C" not in stack and dialect != "imagej" and rng.random() < 0.4:
        options["planarconfig"] = pick("contig", "separate")
        axes = axes + "S" if options["planarconfig"] == "contig" else axes[:-2] + "SYX"
    shape = [rng.integers(5, 70) if letter in "YX" else rng.integers(2, 6) for letter in axes]
    values = (rng.random(shape) * pick(3, 120) - (60 if dtype[0] != "u" else 0)).astype(dtype)

    steps = {"Z": pick(0.3, 2.5), "Y": pick(0.065, 0.2), "X": pick(0.1, 0.325)}
    metadata = {"axes": axes}
    if dialect == "ome":
        unit, size = pick(("µm", 1), ("nm", 1e3), ("mm", 1e-3))
        for letter, step in steps.items():
            metadata |= {f"PhysicalSize{letter}": step * size, f"PhysicalSize{letter}Unit": unit}
    elif dialect == "imagej":
        unit, size = pick(("um", 1), ("micron", 1), ("nm", 1e3))
        metadata |= {"unit": unit, "spacing": steps["Z"] * size}
        options["resolution"] = (1 / (steps["X"] * size), 1 / (steps["Y"] * size))
    else:
        del steps["Z"]
        options |= {"resolution": (1e4 / steps["X"], 1e4 / steps["Y"]), "resolutionunit": "CENTIMETER"}
    is_contiguous = "compression" not in options and "tile" not in options
    if dialect in ("shaped", "imagej") and is_contiguous and rng.random() < 0.5:
        options["truncate"] = True
    if dialect == "shaped" and "ZYX" in axes and "tile" in options and rng.random() < 0.7:
        options |= {"volumetric": True, "tile": (pick(1, 2, 16), 16, 16)}
    flags = {"ome": dialect == "ome", "imagej": dialect == "imagej"}
    tifffile.imwrite(
        "case.tif", values, metadata=None if dialect == "plain" else metadata, **flags, **options
    )
    return values, axes.replace("S", "C"), steps, (dialect, dtype, axes, shape, options)


for number in range(count):
    values, axes, steps, recipe = case()
    command = [program, "inspect", "case.tif", "--save", "read.npy", "--overwrite"]
    done = subprocess.run(command, capture_output=True, text=True)
    context = (number, recipe, done.stdout, done.stderr)
    assert done.returncode == 0 and "panic" not in done.stderr, context
    order = "".join(letter for letter in "TCZYX" if letter in axes)
    assert re.search(rf"^read .* as {order}$", done.stdout, re.MULTILINE), context
    assert np.array_equal(np.load("read.npy"), values.transpose([axes.index(letter) for letter in order])), (
        context
    )
    found = dict(re.findall(r"spacing (.) +(\S+) um", done.stdout))
    assert found.keys() == steps.keys(), context
    assert all(abs(float(found[letter]) / step - 1) < 1e-5 for letter, step in steps.items()), context
print(count)
