"""How a run that starts from cold differs from a profile that has been repeating for ever.

The thermal network is linear, so the difference is the free decay of the heat that the network
would have held at the start. The losses follow it to first order.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from gpurel._compute import at_steps, compiled
from gpurel._guards import ratio
from gpurel.chain._hardware import Hardware
from gpurel.chain.planning import Stops
from gpurel.chain.stages._losses import interpolate, knots_of
from gpurel.chain.stages._tabulated import TabulatedProfile
from gpurel.chain.stages._temperatures import ProfileTemperatures
from gpurel.thermal import SHORTEST_TAU, Modal

# Beyond this loop gain a converter is near runaway, where no first order holds.
_MOST_LOOP = 0.5


class RunTimes(NamedTuple):
    """Seconds: the part of a run that is counted with its stop, the rest of it, and the stop.

    The rest lags by its mean over the `span` at the run's start, which is at least one pass.
    """

    counted: Any
    earlier: Any
    span: Any
    stop: Any


class ColdStart(NamedTuple):
    """What to add to the periodic temperatures of the junctions, or of the cases, K.

    Attributes:
        samples: [samples, D], in a pass with its stops; at a stop, to the off temperature.
        earlier: [D], on average in the passes of a run before that one.
        gain: [samples, D], the factor by which the losses' change magnifies any such difference.
        growth: [D], the share by which the losses and their ripple grow with each kelvin.
    """

    samples: Array
    earlier: Array
    gain: Array
    growth: Array


@compiled
def cold_start(
    hardware: Hardware,
    profile: TabulatedProfile,
    periodic: ProfileTemperatures,
    stops: Stops,
    times: RunTimes,
    cools: bool,
) -> dict[str, ColdStart]:
    """For each kind of temperature. `cools` takes a stop as long enough to lose all heat."""
    network: Any = periodic.network
    losses = jnp.stack([chip.loss for chip in periodic.chips], axis=1)  # type: ignore[misc]
    samples, earlier = _missing_heat(network, losses, periodic.dt, stops, times, cools)
    grid = profile.plan.grid
    steps = stops.step if grid is None else jnp.asarray(grid.step)[stops.step]
    inlet = hardware.inlet(at_steps(profile.source.ambient, steps))
    growth, running = _loss_growth(hardware, profile, periodic), (stops.part > 0)[:, None]
    heat = network.counts * losses.sum(axis=0)

    def rise(kind: str) -> Array:
        each = (jnp.atleast_2d(getattr(chip, kind)).mean(axis=0) for chip in periodic.chips)
        return jnp.stack([series[stops.step] - inlet for series in each], axis=1)

    # A chip's own path follows its own loss. The sink follows all losses, as far as it has warmed.
    own = losses[stops.step] * (network.r.sum(axis=1) + network.direct)[None, :]
    sink, lag = rise("smooth") - own, jax.vmap(network.rise)(samples)
    shared = jnp.maximum(sink + lag, 0) * ratio((heat * growth).sum(), heat.sum())

    def loop(kind: str) -> Array:
        """By how many K a temperature follows the losses of junctions that are 1 K warmer."""
        follows = (rise(kind) - sink) * growth[None, :] + shared
        return jnp.clip(running * follows, -_MOST_LOOP, _MOST_LOOP)

    seen = {"crest": network.rise, "smooth": network.rise}
    seen |= {} if periodic.chips[0].case is None else {"case": network.case}
    gains = {kind: 1 + loop(kind) / (1 - loop("smooth")) for kind in seen}
    return {
        kind: ColdStart(jax.vmap(of)(samples), of(earlier), gains[kind], growth)
        for kind, of in seen.items()
    }


def _loss_growth(
    hardware: Hardware, profile: TabulatedProfile, periodic: ProfileTemperatures
) -> Array:
    """The share by which each chip's loss grows with each kelvin below its highest temperature."""
    assert profile.tables is not None
    table, knots = jnp.add(*profile.tables.loss).sum(axis=0), knots_of(hardware, profile.source)
    hottest = jnp.stack([chip.mean.max() for chip in periodic.chips])
    hot, cooler = (interpolate(table, knots, hottest - below) for below in (0, 10))
    return ratio(hot - cooler, 10 * hot)


def _missing_heat(
    network: Modal, losses: Array, dt: Array, stops: Stops, times: RunTimes, cools: bool
) -> tuple[Any, Any]:
    """What to add to the network's modes: at each sample, and in the earlier passes."""
    tree, run = jax.tree.map, jnp.asarray(stops.run)
    taus = tree(lambda tau: jnp.maximum(tau, SHORTEST_TAU), network.time_constants)
    lengths = stops.part * (dt[stops.step] if dt.ndim else dt)

    def left(time: Any, tau: Array) -> Array:
        return jnp.exp(-jnp.minimum(time, 80 * tau) / tau)

    def spent(time: Any, tau: Array) -> Array:
        return -jnp.expm1(-jnp.minimum(time, 80 * tau) / tau)

    def held(tau: Array, steady: Array) -> Array:
        """A mode where each run starts, as the run before it leaves it."""
        weight = jax.vmap(lambda length, rest: spent(length, tau) * left(rest, tau))(
            lengths, stops.remaining * times.counted
        )
        sums = (jax.ops.segment_sum(x, run, stops.runs) for x in (weight * steady, weight))
        return jnp.roll(ratio(*sums), 1, axis=0)

    def lost(tau: Array, mode: Array) -> Array:
        """How much of it is missing after the stop."""
        whole = times.earlier + times.counted + times.stop
        return mode if cools else mode * ratio(spent(times.stop, tau), spent(whole, tau), 1.0)[None]

    periodic = tree(held, taus, jax.vmap(network.steady)(losses[stops.step]))
    missing = tree(lost, taus, periodic)

    def at_sample(run: Array, part: Any, elapsed: Any) -> Any:
        def added(tau: Array, periodic: Array, missing: Array) -> Array:
            lag = missing[run] * left(times.earlier + elapsed * times.counted, tau)
            return jnp.where(part > 0, -lag, periodic[run] - missing[run])

        return tree(added, taus, periodic, missing)

    samples = jax.vmap(at_sample)(run, stops.part, stops.elapsed)
    span = times.span
    earlier = tree(lambda tau, mode: -mode[0] * tau / span * spent(span, tau), taus, missing)
    return samples, earlier
