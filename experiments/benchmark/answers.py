"""The time to an answer, against gpurel 0.1, which is taken from the repository's history."""

import compileall
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import workloads

FIRST_RELEASE = "907f5a6"
ROOT = Path(__file__).resolve().parents[2]
FORMER = (
    'counting.heating="extrema"',
    "lifetime.t_on_range=[0,inf]",
    'montecarlo.estimator="weibull"',
)
Row = dict[str, str]


def in_process(code: Path, folder: Path, *job: Any, warm: bool = False) -> dict[str, Any]:
    """Run a job of process.py on the gpurel in `code`. Unless `warm`, it finds no kept programs."""
    compileall.compile_dir(code / "gpurel", quiet=1)  # as an installation does
    cache = folder / f"cache-{code.name}"
    if not warm:
        shutil.rmtree(cache, ignore_errors=True)
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    own = {"PYTHONPATH": str(code), "XDG_CACHE_HOME": str(cache)}
    command = [sys.executable, Path(__file__).with_name("process.py"), *map(str, job)]
    done = subprocess.run(command, cwd=folder, env=inherited | own, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def first_release(folder: Path) -> Path:
    """The folder that holds gpurel 0.1."""
    if not (code := folder / "first").exists():
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "gpurel"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(code, filter="data")
    return code


def _row(job: str, ours: float, theirs: float, target: float, **more: str) -> Row:
    ratio = theirs / ours
    return {
        "Job": job,
        "gpurel (s)": f"{ours:.3g}",
        "gpurel 0.1 (s)": f"{theirs:.3g}",
        "Faster by": f"{ratio:.3g}×",
        "Target": f"{target:.3g}×" + ("" if ratio >= target else ", missed"),
        "Peak (GiB)": more.get("peak", ""),
        "Answers differ by": more.get("gap", ""),
    }


def _gap(ours: float, theirs: float) -> str:
    gap = abs(ours / theirs - 1)
    return f"{gap:.0e}" + ("" if gap <= 1e-3 else ", too much")


def _peak(run: dict[str, Any], most: float) -> str:
    return f"{run['peak']:.2f}" + ("" if run["peak"] < most else f", over {most:g}")


def _best(rounds: list[list[dict[str, Any]]]) -> list[float]:
    return [min(run["seconds"] for run in side) for side in zip(*rounds, strict=True)]


def _gap_in_b10(folder: Path, theirs: dict[str, Any], *job: Any, more: Sequence[str] = ()) -> str:
    """Between a job of gpurel 0.1 and today's under the former options."""
    options = (f"--set={each}" if job[0] == "command" else each for each in (*FORMER, *more))
    ours = in_process(ROOT, folder, *job, *options, warm=True)
    return _gap(*(each["answer"]["system"]["b10_years"] for each in (ours, theirs)))


def kernels(folder: Path, profile: Path) -> Iterator[Row]:
    """The calls of the table against peers, on both versions."""
    sides = ROOT, first_release(folder)
    runs = [in_process(code, folder, "kernels", profile)["answer"] for code in sides * 3]
    for job in runs[0]:
        ours, theirs = (min(run[job] for run in runs[side::2]) for side in (0, 1))
        yield _row(job, ours[0], theirs[0], 1, gap=_gap(ours[1], theirs[1]))


def solar(folder: Path) -> Iterator[Row]:
    """Both versions on the solar inverter of gpurel 0.1.

    The times are with today's defaults. The answers are compared under the former options.
    """
    sides = ROOT, first_release(folder)
    study = sides[1] / "gpurel" / "examples" / "pv-inverter.toml"
    run = ("command", "run", study)
    cold = [[in_process(code, folder, *run) for code in sides] for _ in range(3)]
    other = (*run, "--seed", 1, "--set", "mission.oversizing=1.3")
    warm = [[in_process(code, folder, *other, warm=True) for code in sides] for _ in range(5)]
    gap = _gap_in_b10(folder, cold[0][1], *run)
    yield _row("`gpurel run`, the first time, with the report", *_best(cold), 2, gap=gap)
    gap = _gap_in_b10(folder, warm[0][1], *other)
    yield _row("The same with another seed and number", *_best(warm), 4, gap=gap)
    again = [[in_process(code, folder, "again", study) for code in sides] for _ in range(3)]
    gap = _gap_in_b10(folder, again[0][1], "again", study)
    seconds = _best([[each["answer"] for each in pair] for pair in again])
    yield _row("Again in one process with another number", *seconds, 5, gap=gap)


def analyses(folder: Path, study: Path) -> Iterator[Row]:
    """Sensitivity and design on a study with a heat sink, against the plain run of gpurel 0.1.

    That version also runs the design that is found under the former options.
    """
    old, run, summed = first_release(folder), ("command", "run", study), "cooling.coupling=summed"
    theirs = in_process(old, folder, *run)
    ours, plain = in_process(ROOT, folder, "command", "sensitivity", study), theirs["seconds"]
    gap = _gap_in_b10(folder, theirs, *run, more=[summed])
    yield _row(
        "`gpurel sensitivity`", ours["seconds"], plain, 1 / 1.5, peak=_peak(ours, 2), gap=gap
    )
    job = ("command", "optimize", study, "--years", 15, "--maximize", "cooling.resistance")
    ours = in_process(ROOT, folder, *job)
    options = (f"--set={option}" for option in (*FORMER, summed))
    design = in_process(ROOT, folder, *job, *options, warm=True)["answer"]
    flags = [f"--{name}={design[name]}" for name in ("seed", "samples")]
    flags += [f"--set={name}={value}" for name, value in design["values"].items()]
    theirs = in_process(old, folder, *run, *flags, warm=True)
    gap = _gap(design["b10"], theirs["answer"]["system"]["b10_years"])
    peak = f"{ours['peak']:.2f}"
    yield _row("`gpurel optimize`", ours["seconds"], plain, 1 / 3, peak=peak, gap=gap)


def long_study(folder: Path, steps: int) -> Iterator[Row]:
    """That solar inverter on weather at 1 s: as it is, and with an NPC's five kinds of chip."""
    irradiance, ambient = workloads.weather(steps, 1.0)
    np.savez(folder / "weather.npz", poa=irradiance, ambient=ambient)
    old, study = first_release(folder), folder / "long.toml"
    text = (old / "gpurel" / "examples" / "pv-inverter.toml").read_text("utf-8")
    text = re.sub(r"(?m)^(tilt|azimuth).*\n", "", text)
    text = text.replace('"greensboro"', '"weather.npz"\ndt = 1')
    for job, topology in (
        (f"A study of {steps:,} steps of 1 s", "two-level"),
        ("The same on an NPC", "npc"),
    ):
        study.write_text(text.replace("two-level", topology), "utf-8")
        ours, theirs = (in_process(code, folder, "study", study) for code in (ROOT, old))
        energy = _gap(*(each["answer"]["energy_yield_kwh"] for each in (ours, theirs)))
        gap = f"{_gap_in_b10(folder, theirs, 'study', study)}; energy yield {energy}"
        yield _row(job, ours["seconds"], theirs["seconds"], 5, peak=_peak(ours, 4), gap=gap)
