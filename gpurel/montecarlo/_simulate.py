"""The one entry to all four methods."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from gpurel._errors import InputError, unknown
from gpurel._tree import require, whole
from gpurel.montecarlo._jobs import Warm, chip_job
from gpurel.montecarlo._simulation import Simulation
from gpurel.montecarlo._variation import Sampling, plan
from gpurel.wear import COLDEST, History, as_histories

METHODS = ("static", "semi-dynamic", "dynamic", "electro-thermal")
_MOST_SAMPLES = 2**31


_COUNTING = {"residue": "half", "heating": "flank", "gate": 0.0}


def _refuse_own(holder: Any, profile: Mapping[str, Any], counting: Mapping[str, Any]) -> None:
    """Raise if a chain or a history is given together with what it says itself."""
    given = [name for name, value in profile.items() if value is not None]
    given += [n for n, x in counting.items() if x != _COUNTING[n] and x != getattr(holder, n)]
    if given:
        kind = "History has its own steps" if "tj" not in profile else "Chain has its own profiles"
        raise InputError(f"A {kind} and way of counting. Leave out {', '.join(given)}.")


def _histories(tj: Any, dt: Any, time: Any, **counting: Any) -> tuple[tuple[History, ...], bool]:
    """The histories in `tj`, and whether it was a plain profile."""
    if tj is None:
        raise InputError("Give the junction temperatures after the model, or a Chain in its place.")
    first = tj[0] if isinstance(tj, list | tuple) and tj else tj
    plain = not isinstance(first, History)
    if not plain:
        _refuse_own(first, {"dt": dt, "time": time}, counting)
    histories = as_histories(History(tj, dt=dt, time=time, **counting) if plain else tj)
    for history in histories:
        require("tj (°C)", history.tj, above=COLDEST)
    return histories, plain


def simulate(
    model: Any,
    tj: Any = None,
    dt: Any = None,
    *,
    time: Any = None,
    residue: str = "half",
    heating: str = "flank",
    gate: float = 0.0,
    method: str = "semi-dynamic",
    variation: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    samples: int = 10_000,
    seed: int = 0,
    sampling: str = "random",
    exact: bool = False,
    impossible: str = "error",
    chip: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    batch_size: int | None = None,
) -> Any:
    """Draw `samples` lives. Sample i depends on the seed and on i alone.

    Under `jit` or `grad` this is a pure, exact function, and an impossible sample is NaN.

    Args:
        model: A lifetime model, or a whole `gr.chain.Chain`.
        tj: With a model: temperatures in °C, or one or more `gr.wear.History`.
        dt: The step of a plain profile, as for `gr.rainflow.count`; so are `time`, `residue`,
            `heating` and `gate`.
        method: "static", "semi-dynamic", "dynamic" or, for a chain, "electro-thermal".
        variation: By name, a distribution or a number: 0.05 is normal with three standard
            deviations of 5 %. Names are the model's fields and "life" (a factor on N_f); the
            stresses "tj", "delta_t", "t_min" and "t_on"; or, in the electro-thermal method,
            "on_voltage", "switching_energy", "r_th", "r_sink" and "ambient". With a chain,
            "switch.r_th" is for that component alone, and "capacitor.esr" for the capacitor.
        correlation: By pair of names, the correlation of their normal scores.
        sampling: "random", or "sobol" for scrambled Sobol points.
        exact: Sum every cycle of every sample. Otherwise a shortcut may stand in for that,
            where that is checked to hold within 0.1 %.
        impossible: What an impossible draw or a thermal runaway does: "error" stops the run, and
            "fail" counts and reports it as a failure in the first hour.
        chip: Which of several identical chips to draw. They share all doubt (by default the
            model's coefficients), "r_sink" and "ambient".
        checkpoint: A file in which finished samples are kept, and from which a run resumes.
        progress: Called with the samples done and their total.
        batch_size: Samples at a time on each device. By default it follows from the memory.

    Returns:
        `Samples` or, for a chain, a dictionary of them by component.
    """
    for kind, value, choices in (
        ("method", method, METHODS),
        ("sampling", sampling, ("random", "sobol")),
        ("choice for impossible draws", impossible, ("error", "fail")),
    ):
        if value not in choices:
            raise unknown(kind, value, choices)
    samples = whole("samples", samples, 1, _MOST_SAMPLES)
    seed, chip = whole("seed", seed, 0, 2**64), whole("chip", chip, 0, 999)
    if batch_size is not None:
        batch_size = whole("batch_size", batch_size, 1, _MOST_SAMPLES // 2)
    how = Sampling(method, seed, chip, samples if sampling == "sobol" else None)
    options: Any = {"exact": exact, "impossible": impossible, "batch_size": batch_size}

    counting = {"residue": residue, "heating": heating, "gate": gate}
    chain = model.chain if isinstance(model, Warm) else model
    if hasattr(chain, "chips"):
        _refuse_own(chain, {"tj": tj, "dt": dt, "time": time}, counting)
        simulation = Simulation.of_chain(model, variation, correlation, how, **options)
        return simulation.run(samples, checkpoint=checkpoint, progress=progress)
    if method == "electro-thermal":
        raise InputError(
            "The electro-thermal method runs the losses and the cooling, so it needs a "
            "gr.chain.Chain in place of the model and the temperatures."
        )
    histories, plain = _histories(tj, dt, time, **counting)
    passes = [1.0 if plain else history.passes_per_year for history in histories]
    planned = plan({"": model}, variation or {}, correlation or {}, how, chain=False)
    simulation = Simulation(
        {"": model},
        planned,
        [chip_job("", model, histories, passes, planned, how, exact)],
        how,
        inputs=(model, histories, [each.residue for each in histories], variation, correlation),
        per_year=histories[0].passes_per_year if plain else 1.0,
        **options,
    )
    return simulation.run(samples, checkpoint=checkpoint, progress=progress)[""]
