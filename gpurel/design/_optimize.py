"""The best design within bounds, for a required life and a temperature limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpurel._errors import InputError, collected, warn
from gpurel._tree import require, whole
from gpurel._units import KELVIN
from gpurel.design._problem import Goal, objective, rating
from gpurel.design._search import Point, search
from gpurel.design._space import Box, Runs
from gpurel.design._verdict import lives_in, verdict
from gpurel.sensitivity import Progress, Target, Trials, delivers, trials_of

SEARCH_SAMPLES = 256
_CHEAP_SAMPLES = 200_000
_WIDEST_MARGIN = 0.01
# So many kelvin above the limit count as much as a life that is e times too short.
_KELVINS = 20.0


@dataclass(frozen=True)
class Design:
    """What `optimize` found. B10 and its 95 % interval are the system's, from fresh samples.

    Attributes:
        values: The chosen parameters. If not `feasible`, those that come nearest to the limits.
        feasible: Whether the search found a design within the limits.
        confirmed: Whether the fresh samples meet them too.
        verdict: The same in words.
        objective, objective_name: The value of what was minimised or maximised, and its name.
        b10, b10_interval: In years.
        peak_temperature: Of the hottest chip at nominal values, °C.
        energy_yield: kWh a year, or None if it is not known.
        at_bounds: The parameters that ended on a bound.
        evaluations: How often the search ran the study.
        study: The study with `values` in it.
        results: Its run with the fresh samples.
        life, life_interval: At the requirement's reliability and confidence; None without one.
        bounds: {parameter: (low, high)}, as searched.
    """

    values: dict[str, float]
    feasible: bool
    confirmed: bool
    verdict: str
    objective: float
    objective_name: str
    b10: float
    b10_interval: tuple[float, float]
    peak_temperature: float
    energy_yield: float | None
    at_bounds: tuple[str, ...]
    evaluations: int
    study: Any = field(repr=False)
    results: Any = field(repr=False)
    life: float | None = None
    life_interval: tuple[float, float] | None = None
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)


def _targets(trials: Trials, b10: float | None) -> dict[Target, float]:
    """The least years of each life that is asked for."""
    require("b10, in years,", 1 if b10 is None else b10, above=0)
    wanted = trials.study.requirement
    targets = {} if wanted is None else {trials.target: wanted.years}
    return targets | ({} if b10 is None else {Target(): b10})


def _large(trials: Trials, samples: int | None) -> Any:
    """The samples of a large run."""
    if samples is not None:
        return whole("confirmation_samples", samples, 2)
    own = trials.study.settings.samples
    return max(own, _CHEAP_SAMPLES) if trials.is_cheap and own != "auto" else own


def _best(
    box: Box, runs: Runs, years: list[float], hottest: float | None, large: Any, progress: Progress
) -> Point:
    """Search, measure the error of the search's few samples, and finish with that taken out."""
    least = np.log(years)

    def run(at: np.ndarray) -> Point:
        progress(f"Searching, run {len(runs.made) + 1}", 0, 1)
        cost, log_lives, peak = runs.figures(box.values(at))
        too_hot = [] if hottest is None else [(peak - hottest) / _KELVINS]
        return Point(at, cost, np.append(least - log_lives, too_hot))

    best, settled = search(run, box.start, box.nudges)
    if not best.sound:
        raise InputError(
            "Infeasible: no design that was tried could be run, the bounds' corners among them. "
            + (runs.obstacle or "The objective is not finite. Correct it.")
        )
    values, margins = box.values(best.at), np.zeros(len(years))
    seed = (runs.trials.study.settings.seed + 1) % 2**32
    for k, target in enumerate(runs.targets):
        with collected([]):
            warm = runs.warmed(values)[0]
            life, (low, _), _ = runs.trials.life(warm, target, progress, samples=large, seed=seed)
        if 0 < life < math.inf:
            margins[k] = min(1.5 * (1 - low / life), _WIDEST_MARGIN)
            least[k] += runs.figures(values).log_lives[k] - math.log(life) + margins[k]
    if years:
        best, settled = search(run, best.at, box.nudges, 0.05)
        # A design that misses only the margin is still worth its confirming run.
        least -= np.where(best.excess[: len(years)] <= margins, margins, 0)
    if not settled:
        warn("The search stopped before it settled. Narrow the bounds around its result.")
    return run(best.at)


def optimize(
    study: Any,
    variables: Mapping[str, tuple[float, float] | None],
    *,
    minimize: Goal = None,
    maximize: Goal = None,
    b10: float | None = None,
    max_temperature: float | None = None,
    method: str | None = None,
    samples: int = SEARCH_SAMPLES,
    confirmation_samples: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Choose parameters within bounds, then confirm the choice with fresh samples.

    The design must meet the study's requirement, if it has one, and the limits given here.

    The search is local, and starts from the study's own values. It keeps the same few random
    numbers throughout. One large run then measures their error in the life, and the search finishes
    with that taken out, aiming up to 1 % above the target. A second large run confirms the result.

    Args:
        study: A `gr.study.Study`.
        variables: {parameter: (low, high)}, named as in `study.parameters()`. In place of the
            bounds, None is a tenth to ten times the study's value, as far as those are possible.
        minimize, maximize: One of them: a variable's name, "energy_yield", or a function of
            a dictionary that holds the parameters and "energy_yield".
        b10: The least B10 of the system, in years, by the study's estimator.
        max_temperature: The highest junction temperature at nominal values, °C.
        method, seed: In place of the study's own.
        samples: For each step of the search.
        confirmation_samples: For each large run. By default the study's own, and at least
            200,000 in the static and semi-dynamic methods, where samples are cheap.
        progress: Called with (stage, done, total).
    """
    trials = trials_of(study, method, seed)
    goal = objective(minimize, maximize, variables, energy=delivers(trials.chain))
    require("max_temperature (°C)", max_temperature or 0, above=-KELVIN)
    targets, large = _targets(trials, b10), _large(trials, confirmation_samples)
    box, report = Box(study, variables), progress or (lambda stage, done, total: None)
    runs = Runs(trials, goal, list(targets), whole("samples", samples, 2))
    with trials.precision():
        report("Temperatures and cycles", 0, 1)
        trials.study._rehearse()
        best = _best(box, runs, list(targets.values()), max_temperature, large, report)
    values = box.values(best.at)
    results = trials.study.with_parameters(values).run(
        samples=large, seed=(trials.study.settings.seed + 2) % 2**32, progress=progress
    )
    own, required = lives_in(results.summary, b10)
    lives, peak = [required, own] if required else [own], runs.figures(values).peak
    confirmed, words = verdict(not best.violation, lives, peak, max_temperature)
    if not confirmed:
        warn(words)
    bounds = {n: (low, high) for n, low, high in zip(box.names, *box.bounds.tolist(), strict=True)}
    return Design(
        values=values,
        feasible=not best.violation,
        confirmed=confirmed,
        verdict=words,
        objective=goal.sign * best.cost,
        objective_name=goal.name,
        b10=own.years,
        b10_interval=(own.low, own.high),
        peak_temperature=peak,
        energy_yield=results.summary["energy_yield_kwh"],
        at_bounds=tuple(name for name, value in values.items() if value in bounds[name]),
        evaluations=len(runs.made),
        study=study.with_parameters(values),
        results=results,
        life=required and required.years,
        life_interval=required and (required.low, required.high),
        bounds=bounds,
    )


def _more_is_harder(trials: Trials, name: str, bounds: tuple[float, float] | None) -> bool:
    """Whether a larger value shortens the life or, if that stays the same, heats the chips."""
    box, goal = Box(trials.study, {name: bounds}), objective(name, None, [name], energy=False)
    runs = Runs(trials, goal, [Target(trials.target.x)], SEARCH_SAMPLES)
    for place in (box.start[0], 0.5, 0.0, 1.0):
        ends = np.clip(place + 10 * np.array([-box.nudges, box.nudges]), 0, 1)
        with trials.precision():
            less, more = (runs.figures(box.values(at)) for at in ends)
        for harm in (less.log_lives[0] - more.log_lives[0], (more.peak - less.peak) / _KELVINS):
            if abs(harm) > 1e-4:
                return bool(harm > 0)
    raise InputError(
        runs.obstacle or f"{name} moves neither the life nor a temperature. Choose another number."
    )


def solve(
    study: Any, name: str, bounds: tuple[float, float] | None = None, **options: Any
) -> Design:
    """How far one parameter may go, or must go, for the study to just meet its requirement.

    Args:
        study: A `gr.study.Study`.
        name, bounds: One of the variables of `optimize`.
        options: Its other keywords, but for the objective. `b10` can stand in for a requirement,
            and `max_temperature` is by default the lowest rating among the chips.
    """
    trials = trials_of(study, options.get("method"), options.get("seed"))
    if not _targets(trials, options.get("b10")) and options.get("max_temperature") is None:
        raise InputError(
            "There is nothing to solve for. Give the study a [requirement], or give a B10 or a "
            "highest temperature."
        )
    if progress := options.get("progress"):
        progress("Temperatures and cycles", 0, 1)
    direction = "maximize" if _more_is_harder(trials, name, bounds) else "minimize"
    options = {"max_temperature": rating(trials.chain), direction: name} | options
    return optimize(study, {name: bounds}, **options)
