"""One job in a process of its own. It prints its seconds, peak memory and answer as JSON.

It uses only what gpurel 0.1 had, so that either version can run it. The libraries are imported
before the clock starts.
"""

import contextlib
import importlib
import io
import json
import resource
import sys
import time
import tomllib
import warnings
from typing import Any

LIBRARIES = ("jax", "equinox", "optax", "scipy.stats", "pandas", "pvlib", "pydantic", "jinja2")


def command(*arguments: str) -> Any:
    """What the command prints with --json."""
    from gpurel.cli import main

    with contextlib.redirect_stdout(printed := io.StringIO()):
        try:
            main([*arguments, "--json"])
        except SystemExit as stopped:
            if stopped.code:
                raise
    return json.loads(printed.getvalue())


def _loaded(path: str, changes: tuple[str, ...]) -> Any:
    """The study with these changes, each KEY=VALUE. gpurel 0.1 takes none."""
    import gpurel as gr

    pairs = (change.split("=") for change in changes)
    given = {key: tomllib.loads(f"value = {text}")["value"] for key, text in pairs}
    return gr.study.load(path, **{"changes": given} if given else {})


def study(path: str, *changes: str) -> Any:
    """A study's summary, with no report."""
    return _loaded(path, changes).run().summary


def again(path: str, *changes: str) -> Any:
    """A run's summary with another number, and its best seconds once all is compiled."""
    loaded, seconds = _loaded(path, changes), []
    for step in range(12):
        start = time.perf_counter()
        results = loaded.with_parameters({"mission.oversizing": 1.2 + step / 100}).run(
            samples=10_000
        )
        seconds.append(time.perf_counter() - start)
    return results.summary | {"seconds": min(seconds[1:])}


def damage(path: str) -> float:
    """The damage of a saved profile at 1 s."""
    import numpy as np
    import workloads

    import gpurel as gr

    return float(gr.damage(workloads.MODEL, np.load(path), dt=1.0))


def dynamic(samples: str) -> None:
    """So many samples by the dynamic method."""
    import workloads

    import gpurel as gr

    options: Any = {"method": "dynamic", "variation": {"tj": 0.05}, "samples": int(samples)}
    gr.montecarlo.simulate(workloads.MODEL, workloads.junction_temperature(), 300.0, **options)


def kernels(path: str) -> dict[str, tuple[float, float]]:
    """The best seconds and the answer of the benchmark's calls, with cycles timed as in 0.1."""
    import numpy as np
    import workloads

    import gpurel as gr

    then: Any = {} if gr.__version__.startswith("0.1.") else {"heating": "extrema"}
    profile, year = (workloads.MODEL, workloads.junction_temperature(), workloads.DT), np.load(path)
    chain, usual = workloads.inverter(fundamental=False, **then), {"tj": 0.05, "beta1": 0.05}

    def b10(method: str, samples: int) -> float:
        options = then | {"method": method, "variation": usual, "samples": samples}
        return float(gr.weibull.fit(gr.montecarlo.simulate(*profile, **options).life_years).b(10))

    def electro_thermal() -> float:
        variation = dict.fromkeys(("on_voltage", "switching_energy", "r_th", "r_sink"), 0.1)
        options: Any = {"method": "electro-thermal", "variation": variation, "samples": 1024}
        return float(gr.montecarlo.simulate(chain, **options)["switch"].damage.mean())

    found = {}
    for name, call in {
        "Dynamic, 1,000 samples": lambda: b10("dynamic", 1000),
        "Electro-thermal, 1,024 samples": electro_thermal,
        "Semi-dynamic, 1,000,000 samples": lambda: b10("semi-dynamic", 10**6),
        "Static, 10,000,000 samples": lambda: b10("static", 10**7),
        f"Damage of {year.size:,} steps": lambda: gr.damage(workloads.MODEL, year, 1.0, **then),
    }.items():
        answer, seconds = float(call()), [0.0]
        while len(seconds) <= 3 or sum(seconds) < 3:
            start = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - start)
        found[name] = min(seconds[1:]), answer
    return found


def peak() -> float:
    """The most memory that this process has held, GiB."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30
    # There ru_maxrss starts from the parent's size.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 2**20


def main(job: str, *arguments: str) -> None:
    """Run one of the jobs above."""
    warnings.simplefilter("ignore")
    if job in ("command", "study"):
        for name in (*LIBRARIES, "matplotlib.figure", "typer", "rich.console"):
            importlib.import_module(name)
    start = time.perf_counter()
    answer = globals()[job](*arguments)
    print(json.dumps({"seconds": time.perf_counter() - start, "peak": peak(), "answer": answer}))


if __name__ == "__main__":
    main(*sys.argv[1:])
