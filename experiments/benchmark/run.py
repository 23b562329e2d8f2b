"""gpurel against its peers: `python experiments/benchmark/run.py`. Prints Markdown tables.

Needs the `bench` extra and an otherwise idle machine. Times are the best of several calls, taken
in turn with the peer's. Exits with status 1 if a peer gets another answer; speed never fails it.
"""

import argparse
import json
import platform
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

PARTS = (
    *("dynamic", "electro-thermal", "semi-dynamic", "static", "long"),
    *("heating", "growth", "gradient", "sobol", "memory"),
    *("release", "answer", "analyses", "long-study"),
)
Row = dict[str, Any]


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Seconds for one call, and its answer."""
    import jax

    start = time.perf_counter()
    answer = jax.block_until_ready(call())
    return time.perf_counter() - start, answer


def best(calls: list[Callable[[], Any]], repeats: int) -> list[float]:
    """The shortest time of each call, taken in turn."""
    return np.min([[timed(call)[0] for call in calls] for _ in range(repeats)], axis=0).tolist()


def against_peer(job: Any, repeats: int) -> Row:
    """One row of the main table."""
    cold, ours = timed(job.ours)
    peer = job.peer(ours)
    first, theirs = timed(peer)
    # A peer that takes a minute has no start-up cost worth a second run.
    slow = first > 20
    our_time, *again = best([job.ours] if slow else [job.ours, peer], repeats)
    peer_time = min([first, *again])
    gap = job.gap(ours, theirs)
    return {
        "Job": job.name,
        "Peer": job.against,
        "gpurel (s)": f"{our_time:.3g}",
        "Peer (s)": f"{peer_time:.3g}",
        "Faster by": f"{peer_time / our_time:.3g}×",
        "Target": f"{job.target:g}×" + ("" if peer_time / our_time >= job.target else ", missed"),
        "Compiling (s)": f"{max(cold - our_time, 0):.1f}",
        "Answers differ by": f"{gap:.0e}" + ("" if gap <= job.tolerance else ", too much"),
    }


def cost_ratio(name: str, base: Callable[[], Any], more: Callable[[], Any]) -> Row:
    """One row of the growth table."""
    small, large = best([base, more], 6)
    return {"Case": name, "Base (s)": f"{small:.3g}", "Costs": f"{large / small:.2f}×"}


def peaks(profile: Path, steps: int, scale: float) -> Iterator[Row]:
    """The rows of the memory table."""
    from answers import ROOT, in_process

    few = max(int(1000 * scale), 32)
    for name, *job in (
        (f"Damage of {steps:,} steps", "damage", profile),
        (f"Dynamic, {few:,} samples", "dynamic", few),
        (f"Dynamic, {10 * few:,} samples", "dynamic", 10 * few),
    ):
        yield {"Job": name, "Peak (GiB)": f"{in_process(ROOT, profile.parent, *job)['peak']:.2f}"}


def show(title: str, rows: Iterator[Row]) -> list[Row]:
    """Print a table as its rows arrive."""
    kept: list[Row] = []
    for row in rows:
        if not kept:
            print(f"\n{title}\n\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(row.values())} |", flush=True)
        kept.append(row)
    return kept


def hardware() -> str:
    """The processor and the versions."""
    import peers

    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    processor = names[0].split(": ")[1] if names else platform.processor()
    packages = (f"{name} {version(name)}" for name in ("jax", "numpy", "scipy", "numba", "pylife"))
    software = ", ".join([f"Python {platform.python_version()}", *packages])
    return f"{processor}, {peers.CORES} cores; {software}"


def main() -> None:
    """Run the parts asked for, on the CPU and on any GPU."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full sizes")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--study", type=Path, help="a study with a heat sink, for the analyses")
    parser.add_argument("--json", type=Path, help="also write the tables to this file")
    options = parser.parse_args()

    import answers
    import jax
    import jobs
    import workloads

    jax.config.update("jax_enable_compilation_cache", False)
    record: dict[str, Any] = {"hardware": hardware()}
    print(record["hardware"])
    scale, steps = options.scale, int(workloads.YEAR_AT_ONE_SECOND * options.scale)
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder) / "tj.npy"
        if {"long", "memory", "release"} & set(options.only):
            np.save(profile, workloads.junction_temperature(steps, 1.0))
        for device in dict.fromkeys([jax.devices("cpu")[0], jax.devices()[0]]):
            parts = {
                "dynamic": jobs.dynamic(scale),
                "electro-thermal": jobs.electro_thermal(scale),
                "semi-dynamic": jobs.semi_dynamic(scale),
                "static": jobs.static(scale),
                "long": jobs.long_profile(profile),
            }
            chosen = chain(*(found for name, found in parts.items() if name in options.only))
            with jax.default_device(device):
                title = f"Speed on {device.device_kind}; the peers run on the CPU"
                record[title] = show(title, (against_peer(job, options.repeats) for job in chosen))
                for name, what, pairs in (
                    ("heating", "The default heating time", jobs.heating_time(scale)),
                    ("growth", "Ten times the work", jobs.growth(scale)),
                    ("gradient", "The gradient against the value", jobs.gradients()),
                ):
                    if name in options.only:
                        title = f"{what} on {device.device_kind}"
                        record[title] = show(title, (cost_ratio(*pair) for pair in pairs))
        if "sobol" in options.only:
            from sobol import errors

            row = dict(zip(("gpurel", "SALib"), (f"{e:.2g}" for e in errors()), strict=True))
            record["Sobol"] = show("RMS error of Sobol's indices", iter([row]))
        parts = {
            "release": answers.kernels(Path(folder), profile),
            "answer": answers.solar(Path(folder)),
            "analyses": answers.analyses(Path(folder), options.study.resolve())
            if options.study
            else (),
            "long-study": answers.long_study(Path(folder), steps),
        }
        chosen = chain(*(found for name, found in parts.items() if name in options.only))
        record["Against gpurel 0.1"] = show("Against gpurel 0.1", chosen)
        if "memory" in options.only:
            record["Memory"] = show("Memory", peaks(profile, steps, scale))
    if options.json:
        options.json.write_text(json.dumps(record, indent=2, ensure_ascii=False), "utf-8")
    sys.exit("too much" in str(record))


if __name__ == "__main__":
    main()
