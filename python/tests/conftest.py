"""Tests of the installed package. DSGS may name a `dsgs-orchestrate` that Cargo built, to compare with."""

import os
import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(sysconfig.get_path("scripts"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and has its temporary folders in `temporary` there."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setenv("PATH", f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("DSGS_TOKEN", raising=False)
    monkeypatch.delenv("DSGS_TOKEN_FILE", raising=False)


@pytest.fixture
def image():
    rows, columns = np.indices((37, 53))
    return np.random.default_rng(0).poisson(8 + (rows // 9 + columns // 11) % 3 * 25)


@pytest.fixture
def psf():
    return np.outer([1, 4, 3, 1], [1, 3, 6, 2, 1]) + np.eye(4, 5)


@pytest.fixture
def orchestrate():
    def run(arguments, program=None):
        program = program or os.environ.get("DSGS", "dsgs-orchestrate")
        return subprocess.run(
            [program, *arguments.split()], check=True, capture_output=True, text=True
        ).stdout

    return run


@pytest.fixture
def hosts():
    """Two workers of the installed `dsgs-worker`."""
    files = [Path(f"address-{rank}") for rank in range(2)]
    command = ["dsgs-worker", "--listen", "127.0.0.1:0", "--address-file"]
    workers = [subprocess.Popen([*command, file], stderr=subprocess.DEVNULL) for file in files]
    try:
        deadline = time.monotonic() + 60
        while not all(file.exists() for file in files):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        yield [file.read_text().strip() for file in files]
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
