"""`restore` and `resume` give what the command line does."""

import gc
import os
import pickle
import re
from datetime import timedelta
from pathlib import Path

import dsgs
import numpy as np
import pytest
from dsgs import _types

pytestmark = pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")

ESTIMATES = ["mean", "sd", "lower", "upper", "best", "ess", "rhat"]
CHAIN = {"iterations": 200, "burn_in": 130, "seed": 2**63 + 1}
FLAGS = f"--iterations 200 --burn-in 130 --seed {2**63 + 1}"


def bits(result):
    return [getattr(result, name).tobytes() for name in ESTIMATES]


def bits_in(folder):
    return [np.load(f"{folder}/{name}.npy").tobytes() for name in ESTIMATES]


def test_the_bits_are_the_command_lines_on_any_workers(image, psf, orchestrate, hosts):
    labels = np.indices(image.shape)[1] // 20 * 2**40
    for name, array in {"image": image, "psf": psf, "labels": labels}.items():
        np.save(name, array)
    model = f"image.npy --psf psf.npy --gain 2.1 --offset -0.1 --regions labels.npy {FLAGS}"
    orchestrate(model)
    rows = np.genfromtxt("dsgs-out/regions.csv", delimiter=",", names=True, dtype=None)
    for placement in [
        {},
        {"workers": 3},
        {
            "mode": "spmd",
            "grid": (2, 2),
            "halo": 4,
            "latency": 1e-4,
            "jitter": timedelta(0),
            "bandwidth": 1e9,
        },
        {"mode": "client-server", "split": "tiles", "workers": 3},
        {"hosts": hosts},
    ]:
        result = dsgs.restore(image, psf=psf, gain=2.1, offset=-0.1, regions=labels, **CHAIN, **placement)
        assert bits(result) == bits_in("dsgs-out"), placement
        assert result.regions.tolist() == rows.tolist() and result.regions.dtype.names == rows.dtype.names
    assert [worker["address"] for worker in result.summary["workers"]] == hosts

    orchestrate(f"{model} --mode spmd --workers 2 --out installed", "dsgs-orchestrate")
    assert bits_in("installed") == bits_in("dsgs-out")


def test_arrays_stand_for_files_under_total_variation(image, psf, orchestrate):
    maps = {"mask": image % 7 == 0, "exposure": 1 + image % 3 / 7, "truth": image / 1.1}
    for name, array in {"image": image, **maps}.items():
        np.save(name, array)
    files = " ".join(f"--{name} {name}.npy" for name in maps)
    orchestrate(
        f"image.npy --psf gaussian:1.2 {files} --background 0.3 --alpha2 0.5,2 --map --save-samples {FLAGS}"
    )
    settings = {"background": np.float64(0.3), "alpha2": (0.5, 2), "map": True, "save_samples": True}
    result = dsgs.restore(Path("image.npy"), "gaussian:1.2", **maps, **settings, **CHAIN)
    assert bits(result) == bits_in("dsgs-out")
    assert np.array_equal(result.map, np.load("dsgs-out/map.npy"))
    assert np.array_equal(result.samples, np.load("dsgs-out/samples.npy"))
    assert result.summary["quality"]["snr_mean"] > 0


def test_any_real_type_and_memory_order_gives_the_same(image):
    expected = bits(dsgs.restore(image, iterations=20))
    unaligned = np.frombuffer(b"\0" + image.astype("f4").tobytes(), "f4", offset=1).reshape(image.shape)
    forms = [image.astype(dtype) for dtype in ["u1", ">i2", "u8", "f2", ">f4", "f8", np.longdouble]]
    forms += [np.asfortranarray(image), image[::-1].copy()[::-1], image.repeat(2, 1)[:, ::2], image.tolist()]
    for form in [*forms, unaligned]:
        assert bits(dsgs.restore(form, iterations=20)) == expected
    hidden = image > 60
    masked = dsgs.restore(np.ma.masked_where(hidden, image), iterations=20)
    assert bits(masked) == bits(dsgs.restore(image, mask=hidden, iterations=20)) != expected


def test_results_have_the_images_axes_and_each_channel_its_psf(image, psf):
    colours = np.stack([image, image[::-1]], axis=-1)
    result = dsgs.restore(colours, [psf, np.pad(psf[1:3], [(1, 1), (0, 0)])], axes="YXC", iterations=20)
    assert result.mean.shape == colours.shape and result.regions is None
    assert np.array_equal(result.mean[..., 0], dsgs.restore(image, psf, iterations=20).mean)


@pytest.mark.parametrize(
    "subcommand, keywords",
    [
        ("", _types.RestoreKeywords),
        ("resume", _types.ResumeKeywords),
        ("experiment", _types.ExperimentKeywords),
    ],
)
def test_each_flag_is_a_keyword(orchestrate, image, subcommand, keywords):
    flags = re.findall(r"^ {6}--([a-z0-9-]+)", orchestrate(f"{subcommand} --help"), re.MULTILINE)
    names = {flag.replace("-", "_") for flag in flags} - {"model", "psf"}
    assert names | {"progress"} == set(keywords.__annotations__)
    call, first = {"": (dsgs.restore, image), "resume": (dsgs.resume, "out")}.get(
        subcommand, (dsgs.experiment, "map")
    )
    for name in names:
        with pytest.raises(ValueError, match=f"^`{name}` cannot be"):
            call(first, **{name: object()})


def test_a_saved_folder_is_the_command_lines_and_can_be_resumed(image, orchestrate):
    np.save("image", image)
    orchestrate(f"image.npy {FLAGS}")
    short = dsgs.restore(image, **CHAIN | {"iterations": 150})
    assert bits(dsgs.resume(short, iterations=200, mode="spmd", workers=2)) == bits_in("dsgs-out")
    short.save("saved")
    assert sorted(os.listdir("saved")) == sorted(os.listdir("dsgs-out")) and bits_in("saved") == bits(short)
    orchestrate("resume saved --iterations 170")
    assert bits(dsgs.resume("saved", iterations=200)) == bits_in("saved") == bits_in("dsgs-out")

    with pytest.raises(ValueError, match="`overwrite`"):
        short.save("saved")
    short.save("saved", overwrite=True)
    assert bits_in("saved") == bits(short)


def test_a_run_goes_on_in_another_folder(image):
    first = dsgs.restore(image, out="first", **CHAIN | {"iterations": 150})
    before = bits(first)
    second = dsgs.resume("first", iterations=200, out="second")
    assert bits(second) == bits_in("second") == bits(dsgs.restore(image, **CHAIN))
    assert bits_in("first") == before
    with pytest.raises(ValueError, match="`overwrite`"):
        dsgs.resume(first, out="second")
    assert bits(dsgs.resume(first, out="second", overwrite=True)) == before


def test_a_result_never_saves_the_files_of_a_later_run(image):
    first = dsgs.restore(image, iterations=20, out="out")
    dsgs.restore(image, iterations=30, out="out", overwrite=True)
    with pytest.raises(ValueError, match="no longer holds"):
        first.save("copy")


def test_a_result_can_be_pickled_and_takes_its_temporary_folder_with_it(image):
    result = dsgs.restore(image, iterations=20)
    copy = pickle.loads(pickle.dumps(result))
    assert bits(copy) == bits(result) and len(os.listdir("temporary")) == 1
    del result
    gc.collect()
    assert os.listdir("temporary") == []


def test_an_experiment_gives_plain_records():
    rows = dsgs.experiment("architecture", quick=True, size=48, repeats=1, workers=2)
    assert {row["series"] for row in rows} >= {"spmd-paper", "client-server-tiles"}
    assert all(type(row) is dict and row["seconds_per_iteration"] > 0 for row in rows)


def test_an_experiment_takes_its_points_as_a_list():
    rows = dsgs.experiment(
        "strong", quick=True, size=48, psf_size=3, repeats=1, points=[1, 3], transport="tcp"
    )
    assert {(row["workers"], row["transport"]) for row in rows} == {(1, "tcp"), (3, "tcp")}


def test_masks_outlast_a_list(image):
    hot = image.astype(float)
    hot[5, 7] = 1e6
    masked = np.ma.masked_greater(hot, 1e5)
    found = dsgs.restore([[masked], [masked]], axes="TCYX", **CHAIN)
    expected = dsgs.restore(np.array([[masked.filled(np.nan)]] * 2), axes="TCYX", **CHAIN)
    assert bits(found) == bits(expected)


def test_the_moments_alone(image, psf):
    full = dsgs.restore(image, psf=psf, **CHAIN)
    lean = dsgs.restore(image, psf=psf, estimates="moments", **CHAIN)
    assert np.array_equal(lean.mean, full.mean) and np.array_equal(lean.sd, full.sd)
    assert lean.lower is None and lean.rhat is None


def test_samples_are_only_the_runs_own(image):
    dsgs.restore(image, out="run", **CHAIN)
    Path("run/samples.npy").write_text("notes")
    assert dsgs.resume("run", iterations=210).samples is None


def test_a_result_without_a_checkpoint_says_why_it_cannot_go_on(image):
    with pytest.raises(ValueError, match="checkpoint_every"):
        dsgs.resume(dsgs.restore(image, checkpoint_every="never", **CHAIN))


@pytest.mark.parametrize("latency", [-1, float("nan"), 10**400])
def test_a_refused_time_is_shown_as_it_was_given(image, latency):
    with pytest.raises(ValueError, match=f"`latency` cannot be {str(latency)[:9]}"):
        dsgs.restore(image, latency=latency)


@pytest.mark.filterwarnings("ignore::dsgs.DsgsWarning")
def test_a_chain_chooses_its_length_unless_a_keyword_needs_that(image):
    usual = dsgs.restore(image)
    assert usual.summary["parameters"]["burn_in"] != 2000
    assert np.array_equal(usual.upper, dsgs.restore(image, iterations="auto").upper)
    assert dsgs.restore(image, burn_in=100).summary["parameters"]["iterations"] == 5000
