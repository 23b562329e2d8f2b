"""What qualifies a study's lives, in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpurel.chain import Chain
from gpurel.montecarlo import TOLERANCES
from gpurel.study import _records
from gpurel.study._definition import Definition
from gpurel.study._nominal import duty_assumptions
from gpurel.study._sampling import MethodRun

# A part is named in a warning from this share of the system's failures, or of its own damage.
_NOTABLE = 0.05
_MATERIAL = 1.1  # the ratio between two figures for B10 that earns a warning
_FEW_STEPS = 1000
_NOISY = 1.5  # the ratio of two damages that earns a warning


def sampling_warnings(
    chain: Chain,
    runs: list[MethodRun],
    head: dict[str, Any],
    components: list[dict[str, Any]],
    steps: int,
) -> Iterator[str]:
    """What qualifies the lives of these runs, whose shortest profile has so many `steps`."""
    yield from _left_out(chain, runs[0])
    yield from _method_notes(runs, steps)
    for run in runs:
        yield from _noise_damage(run, components)
    if runs[0].estimator == "weibull":
        yield from _fit_notes(runs[0], head)


def _noise_damage(run: MethodRun, components: list[dict[str, Any]]) -> Iterator[str]:
    """Whether the dynamic method's noise does much of the weakest part's damage by itself."""
    part = max(components, key=lambda part: part["damage_per_year"])
    if part["name"] not in run.simulation.plan.noise or not part["damage_per_year"]:
        return
    median = run.simulation.plan.draws[part["name"]].median or 1.0
    ratio = median * np.median(run.samples[part["name"]].damage) / part["damage_per_year"]
    if ratio > _NOISY:
        yield (
            f"The dynamic method's noise multiplies the damage of {part['name']} by {ratio:.2g}. "
            "It adds cycles of its own, so the result depends on the sampling interval. Compare "
            "the semi-dynamic method."
        )


def _left_out(chain: Chain, run: MethodRun) -> Iterator[str]:
    if absent := [name for name in chain.counts if name not in run.diagram.counts]:
        yield (
            f"The block diagram leaves out {', '.join(absent)}, so the system's life does not "
            "depend on them. List them among its blocks unless that is meant."
        )


def _method_notes(runs: list[MethodRun], steps: int) -> Iterator[str]:
    """Which methods have nothing of their own to vary, or too few `steps` to vary it in."""
    for run in runs:
        varied = {name for each in run.samples.values() for name in each.standard_deviations}
        if run.method == "dynamic" and "tj" not in varied:
            yield (
                "The dynamic method draws tj anew at every step, but tj is not varied, so it "
                "gives the semi-dynamic method's lives. Add a variation of tj."
            )
        elif run.method == "dynamic" and steps < _FEW_STEPS:
            yield (
                f"The dynamic method draws its noise for one pass of only {steps} steps, and each "
                "sample repeats it for life. That overstates the scatter, and so the early "
                "failures. Give a profile of many passes, or use the semi-dynamic method."
            )
        if run.method == "electro-thermal" and not varied & {*TOLERANCES}:
            yield (
                "No loss or thermal tolerance is varied, so every electro-thermal sample has the "
                f"nominal temperatures. Add a variation of any of {', '.join(TOLERANCES)}."
            )


def _fit_notes(run: MethodRun, head: dict[str, Any]) -> Iterator[str]:
    """What qualifies the fits: the system's, the weakest part's, and any without scatter."""
    fitted, own = head["system"]["b10_years"], head["system"]["sample_b10_years"]
    low, high = head["system"]["sample_b10_interval"]
    if not low <= fitted <= high and not own / _MATERIAL <= fitted <= own * _MATERIAL:
        yield (
            f"The system's B10 is {fitted:.3g} years by the Weibull fits, but {own:.3g} by the "
            "samples themselves. It rests on each part's earliest failures, where the fit is poor."
        )
    ranked = sorted(head["components"], key=lambda part: -part["failure_share"])
    by_note: dict[str, list[str]] = {}
    for part in ranked:
        if part is ranked[0] or (
            part["failure_share"] >= _NOTABLE and part["weibull_shape"] == math.inf
        ):
            for note in run.fits[part["name"]].notes:
                by_note.setdefault(note, []).append(part["name"])
    for note, names in by_note.items():
        yield f"{', '.join(names)}: {note}"


def assumptions(
    study: Definition, runs: list[MethodRun], profiles: list[dict[str, Any]], cycles: Any
) -> Iterator[str]:
    """What the run took for granted."""
    yield from duty_assumptions(study.chain)
    yield (
        "B1 and B10 are those of the simulated systems, doubt and scatter together. The chips of "
        "one system share the doubts, the heat sink and the ambient."
        if study.settings.estimator == "systems"
        else "B1 and B10 come from Weibull fits of parts that fail independently, as in the papers."
    )
    yield "Intervals are 95 % ones, and cover the sampling error only."
    yield from study._source.assumptions
    for each in runs:
        for samples in each.samples.values():
            yield from samples.notes
        if any(samples.approximation for samples in each.samples.values()):
            yield (
                f"In the {each.method} method a shortcut stood in for the sum over all cycles, and "
                "was checked to keep the damage within 0.1 %. Set exact = true for the full sum."
            )
    if max(profile["steps"] for profile in profiles) > _records.MOST_POINTS:
        yield (
            f"Saved series keep the lowest and highest value of {_records.MOST_POINTS // 2:,} "
            "stretches. The lives come from every step."
        )
    if any(table["merged"].any() for table in cycles.values()):
        yield (
            f"Saved cycle tables keep the {_records.MOST_CYCLES:,} most damaging rows and merge "
            "the others, with their count and damage. The lives come from every cycle."
        )
