"""The half of the chain that each sample runs for itself: from loss tables to temperatures."""

from functools import partial
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from gpurel._clock import namespace
from gpurel._errors import InputError
from gpurel._tree import as_arrays
from gpurel._units import HOUR, YEAR
from gpurel.chain._inputs import DeviceLosses, JunctionTemperatures, listed
from gpurel.chain._loading import Loading
from gpurel.chain._stepper import Stepped, Stepper, Trace, Warmed
from gpurel.chain._tolerances import Tolerances
from gpurel.wear import History, Ripple

if TYPE_CHECKING:
    from gpurel.chain._chain import Chain


def heat(
    chain: "Chain", loading: Loading, tolerances: Tolerances | None, stepped: Any = None
) -> tuple[dict[str, tuple[History, ...]], Array]:
    """Each chip's histories for one sample, and whether it ran away."""
    warmed = warm(chain, loading, tolerances, stepped)
    return histories_of(chain, warmed), jnp.stack([each.runaway for each in warmed]).any()


def step(chain: "Chain", loading: Loading, tolerances: Tolerances | None) -> tuple[Stepped, ...]:
    """The first part of `heat` and `warm`, in which it pays to take several samples at once."""
    sample = _per_chip(tolerances, chain.chips)
    return tuple(
        Stepped(None, None, None)
        if isinstance(load.source, JunctionTemperatures)
        else Stepper(chain, load, plan, sample).step()
        for load, plan in zip(loading, chain._plans, strict=True)
    )


def warm(
    chain: "Chain", loading: Loading, tolerances: Tolerances | None, stepped: Any = None
) -> tuple[Warmed, ...]:
    """Each profile's temperatures and losses for one sample, which may have been `stepped`."""
    stepped = stepped or step(chain, loading, tolerances)
    sample = _per_chip(tolerances, chain.chips)
    return tuple(
        _given(chain, load.source, sample)
        if isinstance(load.source, JunctionTemperatures)
        else Stepper(chain, load, plan, sample).finish(part)
        for load, plan, part in zip(loading, chain._plans, stepped, strict=True)
    )


def _per_chip(given: Tolerances | None, chips: tuple[str, ...]) -> Tolerances:
    tolerances = as_arrays(Tolerances() if given is None else given)

    def factors(of: Tolerances) -> tuple[Array, ...]:
        return of.on_voltage, of.switching_energy, of.r_th

    shared = jnp.ndim(tolerances.r_sink) == jnp.ndim(tolerances.ambient) == 0
    if not shared or any(jnp.shape(x) not in ((), (len(chips),)) for x in factors(tolerances)):
        raise InputError(
            "Give each tolerance as one number. on_voltage, switching_energy and r_th may instead "
            f"have one for each of {listed(chips)}."
        )
    return eqx.tree_at(
        factors, tolerances, [jnp.broadcast_to(x, len(chips)) for x in factors(tolerances)]
    )


def _given(chain: "Chain", source: JunctionTemperatures, sample: Tolerances) -> Warmed:
    traces, periods = [], []
    for d, name in enumerate(chain.chips):
        tj, scale = source.temperatures[name], 1.0 if source.ambient is None else sample.r_th[d]
        if source.ambient is not None:
            tj = tj + (scale - 1) * (tj - source.ambient)
        tj = tj + sample.ambient
        ripple = source.ripple.get(name) if chain.fundamental else None
        periods.append(None if ripple is None else ripple.count)
        if ripple is None:
            traces.append(Trace(tj, None, tj))
        else:
            swing = scale * ripple.swing
            traces.append(Trace(tj - swing / 2, None, tj, swing, ripple.t_on))
    return Warmed(tuple(traces), source.dt, tuple(periods), jnp.array(False))


def histories_of(chain: "Chain", warmed: tuple[Warmed, ...]) -> dict[str, tuple[History, ...]]:
    """The traces as what the lifetime models count."""
    found: dict[str, tuple[History, ...]] = dict.fromkeys(chain.chips, ())
    for profile, plan, each in zip(chain.profiles, chain._plans, warmed, strict=True):
        for name, trace, periods in zip(chain.chips, each.traces, each.periods, strict=True):
            series, rows = (each.dt, trace.swing, trace.t_on, periods), [trace.crest]
            if plan.grid is not None and plan.grid.passes == "joined":
                repeated = partial(namespace(series).tile, reps=len(trace.crest))
                series, rows = jax.tree.map(repeated, series), [trace.crest.reshape(-1)]
            elif plan.grid is not None:
                rows = list(trace.crest)
            dt, *cycles = series
            ripple = None if trace.swing is None else Ripple(*cycles)
            share = profile.share / len(rows)
            found[name] += tuple(
                History(tj, dt=dt, ripple=ripple, share=share, residue=chain.residue) for tj in rows
            )
    return found


def energy_yield(chain: "Chain", loading: Loading, warmed: tuple[Warmed, ...]) -> Array:
    """The output energy in a year less what the semiconductors lose, kWh."""
    assert chain.converter is not None

    def mean(power: Any, dt: Array) -> Array:
        power, dt = jnp.broadcast_arrays(power, dt)
        return (power * dt).sum() / dt.sum()

    watts = jnp.zeros(())
    for profile, load, each in zip(chain.profiles, loading, warmed, strict=True):
        net = mean(chain.converter.output_power(load.source), load.source.dt)
        for name, trace in zip(chain.chips, each.traces, strict=True):
            net -= chain.counts[name] * mean(trace.loss, each.dt)
        watts += profile.share * net
    return watts * (YEAR / HOUR / 1000)


def inert(chain: "Chain") -> list[str]:
    """The tolerances that have nothing to act on, in words."""
    notes = []
    for mission in (profile.mission for profile in chain.profiles):
        if isinstance(mission, JunctionTemperatures):
            also = "r_th (no ambient is given), " if mission.ambient is None else ""
            notes.append(
                f"Junction temperatures are given, so the tolerances {also}on_voltage, "
                "switching_energy and r_sink do not act on them."
            )
        elif isinstance(mission, DeviceLosses) and mission.switching is None:
            notes.append(
                "The losses are given with no switching part, so the tolerance on_voltage scales "
                "them all and switching_energy does not act."
            )
    return list(dict.fromkeys(notes))
