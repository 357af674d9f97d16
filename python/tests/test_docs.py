"""The manual's commands run, and print what it says."""

import doctest
import pydoc
import re
import subprocess
from pathlib import Path

import dsgs
import numpy as np
import pytest
import tifffile
import zarr
from dsgs import _types
from pylibCZIrw import czi

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.MULTILINE | re.DOTALL)


def test_the_tutorial(monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "agg")
    commands = "".join(blocks("tutorial.md", "sh"))
    printed = subprocess.run(["bash", "-ec", commands], check=True, capture_output=True, text=True).stdout
    (quoted,) = blocks("tutorial.md", "text")
    assert quoted in printed and "warning" not in printed

    image = tifffile.imread("spots/image.tif").astype("u2")
    zarr.save_array("cells.zarr", np.stack([image, image]))
    with czi.create_czi("cells.czi") as file:
        file.write(image[..., None], plane={"C": 0, "Z": 0, "T": 0})
    names = {}
    for block in blocks("tutorial.md", "python"):
        exec(block, names)
    assert np.array_equal(names["plane"], image)
    assert quoted in capsys.readouterr().out and Path("errors.png").exists()


@pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")
def test_the_general_model():
    names = {}
    (block,) = blocks("python.md", "python")
    exec(block, names)
    assert np.abs(names["result"].mean - names["truth"]).mean() < 0.3


@pytest.mark.parametrize("call", [dsgs.restore, dsgs.sample, dsgs.resume, dsgs.experiment])
def test_help_describes_every_keyword_once_and_no_other(call):
    keywords = getattr(_types, f"{call.__name__.capitalize()}Keywords").__annotations__
    positional = call.__code__.co_varnames[: call.__code__.co_argcount]
    described = re.findall(r"^ {8}([a-z][a-z0-9_]*): ", pydoc.plain(pydoc.render_doc(call)), re.MULTILINE)
    assert sorted(described) == sorted([*keywords, *positional])


@pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")
def test_the_example_in_help():
    names = {"restore": dsgs.restore, "numpy": np}
    example = doctest.DocTestParser().get_doctest(dsgs.restore.__doc__, names, "restore", None, None)
    assert doctest.DocTestRunner().run(example) == (0, 2)
