"""With the former options, gpurel 0.1's figures come back and its checkpoints resume."""

import json
import math
import shutil
from pathlib import Path

import jax
import pytest

import gpurel as gr

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
# What gpurel 0.1 gave for its examples, with 256 samples in double precision. Left out are the
# ripple's share and the systems' sample intervals, which were wrong.
RELEASED = json.loads((DATA / "examples-0.1.json").read_text("utf-8"))
FORMER = {
    "counting.heating": "extrema",
    "lifetime.t_on_range": [0, math.inf],
    "lifetime.failure_probability": 0.5,
    "montecarlo.estimator": "weibull",
}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("pv-inverter", "semi-dynamic"),
        *(pytest.param(name, "all", marks=pytest.mark.slow) for name in RELEASED),
    ],
)
def test_the_first_releases_examples(name, method):
    """In single precision, rounding decides which of two equally hot noons ends a cycle."""
    with jax.enable_x64():
        study = gr.study.load(ROOT / "experiments" / "papers" / "studies" / f"{name}.toml")
        summary = study.run(method=method, samples=256).summary
    now = summary | {part["name"]: part for part in summary["components"]}
    for run in summary["methods"]:
        now[f"{run['method']}/system"] = run["system"]
        now |= {f"{run['method']}/{part['name']}": part for part in run["components"]}
    then = {
        key: value
        for key, value in RELEASED[name].items()
        if method == "all" or "/" not in key or key.startswith(f"{method}/")
    }
    assert_same(now, then, name)


def assert_same(now, then, where):
    if not isinstance(then, dict):
        assert now == pytest.approx(then, rel=1e-5), where
        return
    for key, value in then.items():
        assert_same(now[key], value, f"{where}.{key}")


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(DATA / "study-checkpoint-1", tmp_path / "run"))


def test_its_checkpoint_resumes_under_those_options(folder):
    study, done = gr.study.load(folder / "study.toml", changes=FORMER), []
    results = study.run(samples=64, checkpoint=folder)
    systems = results.summary["system"]["sample_by_sample"]
    assert systems["sample_b10_years"] == pytest.approx(0.1751482, rel=1e-5)
    more = study.run(samples=256, checkpoint=folder, progress=lambda _, n, __: done.append(n))
    assert 32 in done  # 64 samples of the first of two chips
    fresh = study.run(samples=256).system_lives["semi-dynamic"]
    assert more.system_lives["semi-dynamic"] == pytest.approx(fresh, rel=1e-4)


@pytest.mark.parametrize("corrected", ["counting.heating", "lifetime.failure_probability"])
def test_otherwise_it_is_left_intact_and_the_options_are_named(folder, corrected):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    changes = {key: value for key, value in FORMER.items() if key != corrected}
    with pytest.raises(gr.InputError, match=corrected.partition(".")[2]):
        gr.study.load(folder / "study.toml", changes=changes).run(samples=256, checkpoint=folder)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_results_and_checkpoints_of_format_2_open(tmp_path, monkeypatch):
    """Both are of that study with no former option, and are read as by a later version."""
    monkeypatch.setattr("gpurel.montecarlo._checkpoint._WRITER", "a later version")
    saved, done = gr.study.Results.load(DATA / "results-2.npz"), []
    folder = shutil.copytree(DATA / "study-checkpoint-2", tmp_path / "run")
    study = gr.study.load(DATA / "study-checkpoint-1" / "study.toml")
    with pytest.raises(gr.InputError, match="other inputs"):
        study.run(samples=256, seed=1, checkpoint=folder)
    more = study.run(samples=256, checkpoint=folder, progress=lambda _, n, __: done.append(n))
    assert 32 in done
    lives = more.system_lives["semi-dynamic"][:64]
    assert lives == pytest.approx(saved.system_lives["semi-dynamic"], rel=1e-4)
    assert saved.summary["verdict"]["headline"].startswith("B10 is")
