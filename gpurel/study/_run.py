"""Running a study from its nominal chain to its results."""

import copy
import zlib
from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jax

from gpurel._errors import InputError, collected, enough_memory, warn
from gpurel._plain import plain
from gpurel._saved import FORMAT
from gpurel._tree import check_again
from gpurel.chain import nominal_run
from gpurel.montecarlo import Warm
from gpurel.study import _records, _summary
from gpurel.study._confidence import assure
from gpurel.study._definition import Definition
from gpurel.study._explain import assumptions, sampling_warnings
from gpurel.study._models import (
    mechanisms_left_out,
    model_assumptions,
    model_figures,
    model_warnings,
    qualification_cycles,
)
from gpurel.study._nominal import component_figures, duty_figures, in_use
from gpurel.study._plausibility import implausible
from gpurel.study._results import Results
from gpurel.study._sampling import MethodRun, Progress, check_variation, draw, sample
from gpurel.study._verdict import verdict


def run(
    study: Definition, progress: Progress | None, checkpoint: str | PathLike[str] | None
) -> Results:
    """The results of `study`. Its warnings are raised too, the most serious first."""
    precision = study.settings.precision
    with (
        nullcontext() if precision is None else jax.enable_x64(precision == "float64"),
        enough_memory(),
    ):
        results = _run(
            _checked(study),
            progress or (lambda stage, done, total: None),
            None if checkpoint is None else Path(checkpoint),
        )
    for text in results.summary["warnings"]:
        if text not in study._source.warnings:
            warn(text)
    return results


def _checked(study: Definition) -> Definition:
    """`study` once it is known to be sound: `with_parameters` runs no constructor."""
    study._check_methods()
    check_variation(study)
    if study._source.changes:
        check_again(study.chain)
        study = copy.copy(study)
        study.chain = study.chain.replace()
    return study


class _Stress(NamedTuple):
    """What is kept of the run at nominal values, which for a year at 1 s holds gigabytes."""

    histories: Any
    components: list[dict[str, Any]]
    profiles: list[dict[str, Any]]
    arrays: dict[str, Any]  # the groups of `Results` that come from it
    duty: dict[str, Any]
    energy_yield: float | None
    assumptions: tuple[str, ...]
    implausible: list[str]  # warnings about the inputs, which move the life most


def _run(study: Definition, progress: Progress, checkpoint: Path | None) -> Results:
    raised: list[str] = []
    with collected(raised):
        progress("Temperatures and cycles", 0, 1)
        study._rehearse()
        stress, runs = _stress(study), []
        raised[:0] = stress.implausible
        for method in study.methods:
            progress(f"Preparing the {method} method", 0, 1)
            simulation = study._simulation(method, Warm(study.chain, stress.histories))
            runs.append(sample(study, simulation, progress, checkpoint))
        required = _required(study, runs[0], progress, checkpoint)
        progress("Finding B1 and B10", 0, 1)
        methods = [_summary.method_figures(study, each) for each in runs]
    return Results(
        plain(_summarised(study, stress, runs, methods, required, raised)),
        lives={each.method: {name: fit.lives for name, fit in each.fits.items()} for each in runs},
        system_lives={each.method: each.systems.lives for each in runs if each.systems},
        curves={each.method: _summary.curves(each) for each in runs},
        **stress.arrays,
    )


def _stress(study: Definition) -> _Stress:
    chain, nominal = study.chain, nominal_run(study.chain, None, brief=True)
    if nominal.runaway:
        raise InputError(nominal.warnings[0])
    profiles, series, cycles, counted = [], {}, {}, {}
    for place, (name, clock) in enumerate(zip(study._profiles, nominal.clocks, strict=True)):
        share = chain.profiles[place].share
        profiles.append(
            {"name": name, "share": share, "duration_s": clock.duration, "steps": clock.size}
        )
        series[name] = _records.profile_series(chain, nominal, place)
        if history := _records.counted(chain, nominal, place):
            counted[name] = history
    for name in chain.mechanisms:
        cycles[name], damage = _records.chip_cycles(chain, nominal, name)
        for groups, line in zip(series.values(), damage, strict=True):
            groups["damage"][name] = line
    components = [
        component_figures(chain, nominal, name)
        | model_figures(chain, nominal, name, cycles.get(name))
        for name in chain.counts
    ]
    for part in components:
        part["equivalent_test_cycles"] = qualification_cycles(chain, part, study.requirement)
    arrays = {"cycles": cycles, "series": series, "histories": counted}
    assumed = (*model_assumptions(components), *nominal.assumptions)
    return _Stress(
        nominal.histories,
        components,
        profiles,
        arrays,
        duty_figures(chain, nominal),
        nominal.energy_yield,
        assumed,
        [*implausible(study, nominal)],
    )


def _required(
    study: Definition, run: MethodRun, progress: Progress, checkpoint: Path | None
) -> dict[str, Any] | None:
    """The requirement's part of the summary."""
    if (wanted := study.requirement) is None:
        return None
    stage, everyone = "The life at the required confidence", study.replace(sample_by_sample=True)

    def again(name: str, **options: Any) -> MethodRun:
        files = checkpoint and checkpoint / name
        with collected([]):  # the study's own run has said it
            return draw(everyone, run.simulation, run.size, checkpoint=files, **options)

    def at_doubts(held: dict[str, float]) -> MethodRun:
        name = f"{run.method}-at-{zlib.crc32(repr(held).encode()):08x}"
        return again(name, held=held, progress=partial(progress, stage))

    progress(stage, 0, 1)
    whole = run if run.systems else again(run.method)
    found = assure(whole, study._systems(), wanted.reliability, wanted.confidence, at_doubts)
    return _summary.requirement_figures(wanted, found)


def _summarised(
    study: Definition,
    stress: _Stress,
    runs: list[MethodRun],
    methods: list[dict[str, Any]],
    required: dict[str, Any] | None,
    raised: list[str],
) -> dict[str, Any]:
    """The summary, which the first method leads."""
    chain, head, plan = study.chain, methods[0], runs[0].simulation.plan
    components = [
        part | life for part, life in zip(stress.components, head["components"], strict=True)
    ]
    duty = stress.duty
    system = head["system"] | in_use(duty, "b10", head["system"]["b10_years"])
    required = required and required | in_use(duty, "life", required["life_years"])
    steps = min(profile["steps"] for profile in stress.profiles)
    warnings = dict.fromkeys(
        (
            *raised,
            *study._source.warnings,
            *model_warnings(components),
            *sampling_warnings(chain, runs, head, components, steps),
        )
    )
    assumed = (
        *assumptions(study, runs, stress.profiles, stress.arrays["cycles"]),
        *stress.assumptions,
    )
    chips = {part["name"]: part["b10_years"] for part in components if part["chip"]}
    scatter = bool(plan.noise) or any(not s.doubt for each in plan.streams.values() for s in each)
    return {
        "format": FORMAT,
        "name": study.name,
        "description": study._source.document.get("description", ""),
        "verdict": verdict(system, chips, required, doubt=bool(plan.doubts), scatter=scatter),
        "requirement": required,
        "estimator": study.settings.estimator,
        "method": head["method"],
        "samples": head["samples"],
        "seed": study.settings.seed,
        "system": system,
        "components": components,
        "duty": duty,
        "energy_yield_kwh": stress.energy_yield,
        "left_out": mechanisms_left_out(chain, study.system),
        "warnings": list(warnings),
        "assumptions": [text for text in dict.fromkeys(assumed) if text not in warnings],
        "methods": methods,
        "profiles": stress.profiles,
        "inputs": _summary.inputs(study),
        "environment": _summary.environment(),
    }
