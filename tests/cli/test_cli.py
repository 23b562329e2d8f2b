"""The commands run, init, life and cycles, called in this process."""

import csv
import errno
import gc
import io
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import jax
import numpy as np
import pytest
import rainflow

import gpurel as gr
from gpurel.cli import _common, _screen, main

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")

STUDY = """
[mission]
kind = "junction-temperatures"
file = "tj.csv"
[lifetime]
model = "skim63"
[variation]
tj = 0.05
alpha = 0.05
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(_common, "start_jax", lambda: None)  # it would change this process's JAX
    Path("tj.csv").write_text("time,Tj_T1\n0,40\n2,100\n4,40\n6,100\n")
    Path("study.toml").write_text(STUDY)


@pytest.fixture
def gpurel(capsys):
    def call(line, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(line.split() if isinstance(line, str) else line)
        printed = capsys.readouterr()
        assert (stopped.value.code or 0) == status, printed.err
        return printed

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_imports_nothing_heavy():
    code = (
        "import atexit, sys; from gpurel.cli import main; "
        "atexit.register(lambda: print({'jax', 'numpy', 'pandas'} & {*sys.modules})); "
        "main(['--help'])"
    )
    printed = python(code)
    assert "cycles" in printed
    assert printed.endswith("set()\n")


def test_compiled_code_is_kept_if_it_can_be():
    code = "from gpurel.cli._common import start_jax; start_jax(); import jax; jax.jit(abs)(-1.0)"
    python(code)
    assert any(Path("cache/gpurel/compiled").iterdir())
    python(code, XDG_CACHE_HOME=str(Path("tj.csv").absolute()))


def test_later_processes_get_the_same_answer_from_the_kept_code():
    """The second finds only what JAX itself has kept, as after an upgrade; the third finds all."""
    code = "from gpurel.cli import main; main('run study.toml --samples 256 --json'.split())"
    answers = [strict(python(code))["system"]]
    for file in Path("cache/gpurel/compiled").iterdir():
        if "-" not in file.name:
            file.unlink()
    answers += [strict(python(code))["system"] for _ in range(2)]
    assert answers[0] == answers[1] == answers[2]


def test_life_gives_the_published_figure_and_saves_it(gpurel):
    printed = gpurel("life tj.csv --samples 1,000 --json")
    summary = strict(printed.out)
    (part,) = summary["components"]
    # SKiM63 gives 840,579 cycles of 60 K from 40 °C, heated for 2 s.
    assert part["life_years"] == pytest.approx(840_579 * 4 / (365 * 86400), rel=1e-4)
    assert part["b1_years"] < part["b10_years"] < part["life_years"]
    assert summary["system"]["b10_years"] == pytest.approx(part["b10_years"])
    assert "No variation was given" in printed.err
    saved = Path(summary.pop("saved_in"))
    assert saved.parent == Path("gpurel-results")
    assert gr.study.Results.load(saved).summary == summary
    assert (saved / "report.html").is_file()
    assert not list(Path("cache").rglob("*.npz"))


def test_run_takes_flags_and_replaces_nothing_unasked(gpurel, monkeypatch):
    flags = "--samples 1000 --seed 3 --method static,semi-dynamic --set mission.share=0.5 --out a"
    Path("study.toml").write_text('name = "[red]x[/b] :smile: \\u001b[2J"' + STUDY)
    text = gpurel(f"run study.toml {flags}").out
    assert "[red]x[/b] :smile: \\x1b[2J" in text
    assert "System B10" in text
    assert "System life by method" in text
    summary = gr.study.Results.load("a").summary
    assert (summary["method"], summary["seed"], summary["samples"]) == ("static", 3, 1000)
    assert summary["components"][0]["life_years"] == pytest.approx(
        840_579 * 8 / 31_536_000, rel=1e-4
    )
    assert [Path(file["path"]).name for file in summary["inputs"]["files"]] == [
        "study.toml",
        "tj.csv",
    ]
    assert summary["environment"]["versions"]["jax"] == jax.__version__
    with monkeypatch.context() as never:
        never.setattr(gr.study.Study, "run", lambda *_, **__: pytest.fail("it ran first"))
        assert "--force" in gpurel("run study.toml --out a", status=2).err
    gpurel("run study.toml --samples 1000 --out a --force")
    assert gr.study.Results.load("a").summary["seed"] == 0


def test_an_interrupted_command_resumes_by_itself(gpurel, monkeypatch):
    Path("study.toml").write_text(STUDY + "[montecarlo]\nbatch_size = 512\nsamples = 4000")
    whole = gr.study.Study.run

    def stop(stage, done, total):
        if done > 1000:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(gr.study.Study, "run", lambda s, **o: whole(s, **o | {"progress": stop}))
        assert "again to resume" in gpurel("run study.toml", status=130).err
    assert not Path("gpurel-results").exists()
    printed = gpurel("run study.toml --json")
    assert "Resuming" in printed.err
    assert strict(printed.out)["system"] == gr.study.load("study.toml").run().summary["system"]


def test_only_the_first_task_of_a_cluster_writes(gpurel, monkeypatch):
    joined = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda **how: joined.append(how))
    monkeypatch.delenv("SLURM_STEP_NODELIST", raising=False)
    assert "srun" in gpurel("run study.toml --distributed", status=2).err
    monkeypatch.setenv("SLURM_STEP_NODELIST", "localhost")
    monkeypatch.setattr(jax, "process_index", lambda: 1)
    assert not gpurel("run study.toml --distributed --samples 1000 --json").out
    assert joined == [{"cluster_detection_method": "slurm"}]
    assert not Path("gpurel-results").exists()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run", "either a study file or an example"),
        ("run absent.toml", "no such file"),
        ("run tj.csv", "not valid TOML"),
        ("run --example pv-invertr", "Did you mean 'pv-inverter'?"),
        ("run study.toml --method dinamic", "--method: Unknown method 'dinamic'"),
        ("run study.toml --samples 0", "--samples: "),
        ("run study.toml --samples many", "--samples: "),
        ("run study.toml --seed -1", "--seed: "),
        ("run study.toml --set lifetime.alhpa=-5", "Did you mean 'lifetime.alpha'?"),
        ("run study.toml --out tj.csv/deeper", "is a file"),
        ("init ups", "Unknown example"),
        ("life absent.csv", "no such file"),
        ("life tj.csv --model cips2008", "diameter, with --set NAME=VALUE"),
        ("life tj.csv --set ar", "--set takes NAME=VALUE"),
        ("life tj.csv --set ar=high", "--set ar: It should be a number"),
        ("life tj.csv --vary tj=5", "--vary tj: "),
        ("life tj.csv --vary alhpa=0.1", "Did you mean 'alpha'?"),
        ("life tj.csv --residue full", "--residue: "),
        ("life tj.csv --method electro-thermal", "temperatures are given"),
        ("cycles tj.csv --residue full", "Unknown residue"),
        ("cycles tj.csv --out tj.csv", "--force"),
    ],
)
def test_bad_input_is_one_message_and_status_2(gpurel, line, expected):
    printed = gpurel(line, status=2)
    assert expected in printed.err
    assert printed.err.startswith("Error: ")
    assert printed.err.count("Error: ") == 1
    assert not printed.out
    assert not Path("gpurel-results").exists()


def test_init_keeps_an_edited_study(gpurel):
    gpurel("init ev-charger")
    assert gr.study.load("ev-charger.toml").parameters()["mission.sessions_per_day"] == 19
    Path("ev-charger.toml").write_text("mine")
    gpurel("init ev-charger", status=2)
    assert Path("ev-charger.toml").read_text() == "mine"


def test_cycles_equal_the_rainflow_package(gpurel):
    tj = np.random.default_rng(0).uniform(30, 120, 200).round(6)
    Path("raw.txt").write_text("\n".join(map(str, tj + 273.15)))
    (found,) = strict(gpurel("cycles raw.txt --dt 0.5 --unit tj=K --heating extrema --json").out)[
        "components"
    ]
    ours = sorted((c["start"], c["end"], c["count"], c["delta_t"]) for c in found["cycles"])
    theirs = sorted((i, j, count, size) for size, _, count, i, j in rainflow.extract_cycles(tj))
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
    assert all(c["t_on"] == 0.5 * (c["end"] - c["start"]) for c in found["cycles"])


def test_cycles_as_a_table_and_as_csv(gpurel):
    line = ["cycles", "tj.csv", "--residue", "repeat", "--model", "skim63"]
    assert "T1: 2 cycles, damage 2.38e-06 a pass" in gpurel([*line, "--out", "c.csv"]).out
    text = gpurel([*line, "--csv"]).out
    assert text == Path("c.csv").read_text()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert sum(float(row["damage"]) for row in rows) == pytest.approx(2 / 840_579, rel=1e-5)
    named = gpurel(["cycles", "tj.csv", "--column", "tj.@SUM(A1)=Tj_T1", "--csv"]).out
    assert named.splitlines()[1].startswith("'@SUM(A1),")


def test_the_requirement_and_any_key_come_from_flags(gpurel):
    flags = "--years 0.01 --confidence 0.8 --set counts.T1=3 --set montecarlo.method=static"
    summary = strict(gpurel(f"run study.toml --samples 1000 {flags} --json").out)
    required = summary["requirement"]
    assert (required["years"], required["reliability"], required["confidence"]) == (0.01, 0.9, 0.8)
    assert required["met"] and required["life_years"] < summary["components"][0]["life_years"]
    assert (summary["method"], summary["components"][0]["count"]) == ("static", 3)
    assert "--years too" in gpurel("run study.toml --confidence 0.8", status=2).err
    assert "--reliability: " in gpurel("life tj.csv --years 9 --reliability 90", status=2).err


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.5e3", 2500),
        (".5", 0.5),
        ("false", False),
        ("[0, inf]", [0, float("inf")]),
        ("1,2", [1, 2]),
        ("{ sd = 2 }", {"sd": 2}),
        ("FS50R12KT4", "FS50R12KT4"),
        ("static,dynamic", "static,dynamic"),
    ],
)
def test_set_takes_what_a_study_does(text, value):
    assert _common.value_of(text) == value


def test_a_full_disk_leaves_the_older_results_whole(gpurel, monkeypatch):
    gpurel("run study.toml --samples 1000 --out a")
    before = {file: file.read_bytes() for file in Path("a").iterdir()}

    def full(_):
        if any(Path().rglob(".report.html*")):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    line = "run study.toml --samples 1000 --seed 1"
    assert "No space left" in gpurel(f"{line} --out a --force", status=2).err
    assert {file: file.read_bytes() for file in Path("a").iterdir()} == before
    assert "Resuming" in gpurel(line, status=2).err
    assert not any(Path("gpurel-results").iterdir())


def test_ctrl_c_inside_a_garbage_collection_stops_the_run(gpurel, monkeypatch, request):
    # A job in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def callback(phase, info):
        gc.callbacks.remove(callback)
        raise KeyboardInterrupt

    def run(*_, **__):
        gc.callbacks.append(callback)
        gc.collect()
        for _ in range(3000):
            time.sleep(0.01)
        pytest.fail("the run went on")

    monkeypatch.setattr(gr.study.Study, "run", run)
    assert "Interrupted" in gpurel("run study.toml", status=130).err


@pytest.mark.parametrize(
    "error", [MemoryError(), jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")]
)
def test_too_little_memory_gets_a_remedy(gpurel, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("gpurel.chain.stages.heated_once", fail)
    assert "fewer samples" in gpurel("run study.toml", status=2).err


def test_a_log_hears_of_a_stage_that_lasts(monkeypatch):
    heard = threading.Event()
    monkeypatch.setattr(_screen, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(_screen, "tell", lambda text: text == "Sampling: 3 of 9" and heard.set())
    with _screen.progress_bar() as progress:
        progress("Sampling", 3, 9)
        assert heard.wait(60)
