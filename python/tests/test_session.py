"""A run inside an interpreter: Ctrl-C, other threads, progress, warnings and notebooks."""

import os
import pty
import signal
import subprocess
import sys
import threading
import warnings

import dsgs
import nbclient
import nbformat
import numpy as np
import psutil
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")

ENDLESS = {"iterations": 10**7, "burn_in": 200, "thin": 100}


def interrupt_when_sampling(progress):
    if progress.iteration > 0:
        os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.parametrize("mode", ["local", "spmd", "client-server"])
def test_ctrl_c_leaves_nothing_running_and_the_next_call_works(image, mode):
    process = psutil.Process()
    expected = dsgs.restore(image, iterations=50).mean
    with pytest.raises(KeyboardInterrupt):
        dsgs.restore(image, mode=mode, workers=2, progress=interrupt_when_sampling, **ENDLESS)
    assert process.children() == [] and process.net_connections() == [] and os.listdir("temporary") == []
    assert np.array_equal(dsgs.restore(image, mode=mode, workers=2, iterations=50).mean, expected)


def test_an_interrupted_run_with_a_folder_goes_on_to_the_same_bits(image, hosts):
    with pytest.raises(KeyboardInterrupt):
        dsgs.restore(image, hosts=hosts, out="out", progress=interrupt_when_sampling, **ENDLESS)
    done = max(int(name.split("-")[-1]) for name in os.listdir("out/checkpoint") if name.startswith("state"))
    chain = ENDLESS | {"iterations": done + 300}
    resumed = dsgs.resume("out", hosts=hosts, iterations=chain["iterations"])
    assert np.array_equal(resumed.mean, dsgs.restore(image, **chain).mean)


def test_another_thread_runs_a_whole_call_meanwhile(image):
    class Done(Exception):
        pass

    results = []
    beside = threading.Thread(target=lambda: results.append(dsgs.restore(image, iterations=50)))

    def follow(progress):
        if beside.ident is None:
            beside.start()
        if results:
            raise Done

    with pytest.raises(Done):
        dsgs.restore(image, progress=follow, **ENDLESS)
    beside.join()
    assert np.array_equal(results[0].mean, dsgs.restore(image, iterations=50).mean)


def test_each_warning_is_raised_once_at_the_callers_line(image):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = dsgs.restore(image, "gaussian:1:4", iterations=30)
    assert len(result.warnings) >= 2 and any("`iterations=" in warning for warning in result.warnings)
    assert [str(warning.message) for warning in caught] == result.warnings
    assert {(warning.category, warning.filename) for warning in caught} == {(dsgs.DsgsWarning, __file__)}


SCRIPT = "import dsgs, numpy; result = dsgs.restore(numpy.random.poisson(9, (200, 200)), iterations=3000)"


def test_a_terminal_gets_a_bar_and_a_pipe_gets_none():
    command = [sys.executable, "-W", "ignore", "-c", SCRIPT]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    reader, writer = pty.openpty()
    subprocess.run(command, stderr=writer, check=True)
    assert b"/3000" in os.read(reader, 4096)
    os.close(reader)
    os.close(writer)


def run_cell(code):
    """A notebook's cell once it has run, and all HTML that it has shown meanwhile."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    client = nbclient.NotebookClient(notebook, kernel_name="python3")
    messages = []
    process = client.process_message
    client.process_message = lambda message, *rest: messages.append(message) or process(message, *rest)
    client.execute()
    shown = [message["content"].get("data", {}).get("text/html", "") for message in messages]
    return notebook.cells[0], shown


def test_a_notebook_gets_a_bar_and_the_preview():
    cell, shown = run_cell(f"{SCRIPT}\nresult")
    assert any('max="3000"' in markup for markup in shown)
    assert '<img src="data:image/png' in cell.outputs[-1]["data"]["text/html"]


def test_a_notebook_shows_the_chain_while_it_runs():
    slowly = "workers=2, halo='paper', latency='1ms'"
    image = "numpy.random.default_rng(0).poisson(30, (24, 24))"
    _, shown = run_cell(f"import dsgs, numpy\ndsgs.restore({image}, {slowly});")
    assert any("waiting for the tuning to settle" in markup for markup in shown)
    assert any('<img src="data:image/png' in markup and "roughness" in markup for markup in shown)


def test_the_installed_program_saves_on_ctrl_c_and_tells_bad_input():
    assert subprocess.run(["dsgs-orchestrate", "absent.tif"], capture_output=True).returncode == 2
    command = ["dsgs-orchestrate", "--iterations", "900000", "--mode", "spmd", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if line.startswith("running on"))
        workers = psutil.Process(run.pid).children()
        run.send_signal(signal.SIGINT)
        rest = run.stderr.read()
    assert run.returncode == 1 and rest.endswith(
        "resume with: dsgs-orchestrate resume dsgs-out --mode spmd --workers 2\n"
    )
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)


def test_two_runs_at_once_each_get_their_own_log(image, tmp_path, caplog):
    caplog.set_level("INFO", "dsgs")
    both_running = threading.Barrier(2, timeout=60)

    def restore(name):
        np.save(tmp_path / f"{name}.npy", image)
        waits = iter([both_running.wait])
        slow = {"mode": "spmd", "workers": 2, "halo": "paper", "latency": "5ms", "iterations": 60}
        dsgs.restore(tmp_path / f"{name}.npy", progress=lambda _: next(waits, int)(), **slow)

    threads = [threading.Thread(target=restore, args=[name], name=name) for name in ["first", "second"]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for name in ["first", "second"]:
        lines = [record.getMessage() for record in caplog.records if record.threadName == name]
        assert [f"{name}.npy" in line for line in lines if line.startswith("restoring")] == [True]
        assert sum(line.startswith("running on") for line in lines) == 1
