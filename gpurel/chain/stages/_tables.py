"""Each step's mean loss and ripple, at a few junction temperatures, before any is known."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from gpurel._compute import by_blocks, highest, stored
from gpurel._guards import ratio
from gpurel.chain._hardware import Hardware
from gpurel.chain._inputs import PerChip
from gpurel.chain.planning import StepPlan
from gpurel.chain.stages._losses import Parts, knots_of, waveforms
from gpurel.thermal import ripple

# The midpoint rule over this many angles (a power of two) averages a half sine to 0.04 %.
ANGLES = 64
# A heating flank starts and ends within this share of the swing of the trough and the crest.
_BAND = 0.05


class Tables(eqx.Module):
    """For each step, chip and temperature knot [n, D, K], with that knot as the mean temperature.

    Attributes:
        loss: The loss averaged over the fundamental, W.
        crest: How far the ripple's crest lies above the mean, K; None without a ripple.
        swing: From its trough to its crest, K.
        heating: The share of the period that this takes, [n, D].
        smooth_loss: What `loss` would be if the temperature had no ripple.
    """

    loss: Parts
    crest: Parts | None = None
    swing: Parts | None = None
    heating: Array | None = None
    smooth_loss: Parts | None = None


def tabulate(hardware: Hardware, source: Any, steps: int, plan: StepPlan) -> Tables:
    """The tables for the `steps` steps of `source`."""
    count = ANGLES if plan.alternating else 1
    angle = jnp.asarray((np.arange(count) + 0.5) * 2 * np.pi / count)[:, None, None]
    knots, own, matrix = knots_of(hardware, source), None, None
    if plan.ripple:
        modal = hardware.network()
        own = modal.r, modal.tau, modal.direct
        if not jnp.ndim(source.frequency):
            matrix = jax.vmap(ripple, (0, 0, 0, None, None))(
                *own, jnp.eye(ANGLES), source.frequency
            )

    def tables(here: Any, size: int) -> Tables:
        power = stored(lambda: waveforms(hardware, here, size, angle))
        if not plan.ripple:
            return Tables((power[0].mean(axis=1), power[1].mean(axis=1)))
        periodic = partial(_periodic, frequency=here.frequency, knots=knots, rule=plan.ripple)
        return jax.vmap(periodic)(own, matrix, power)

    working = None if isinstance(source, PerChip) else lambda here: here.current != 0
    return by_blocks(tables, source, steps, working)


def _periodic(
    own: Any, matrix: Any, power: Parts, frequency: Array, knots: tuple[float, ...], rule: str
) -> Tables:
    """One chip's tables [K, n] from its losses over a period [A, K, n].

    At a fixed frequency, `matrix` takes the losses to the ripple.
    """

    def respond(loss: Array) -> Array:
        if matrix is None:
            return ripple(own[0], own[1], own[2], loss, frequency)
        return jnp.tensordot(matrix, loss, axes=1, precision=lax.Precision.HIGHEST)

    conduction, switching = power
    if len(knots) > 1:
        # The chip is hotter than its mean just when it conducts, which changes its losses. Each
        # turn gains a factor of the loop gain, which is seldom above 0.2.
        slopes = [_slope(part, knots) for part in power]
        rise = respond(conduction + switching)
        rise = respond(conduction + switching + (slopes[0] + slopes[1]) * rise)
        conduction, switching = conduction + slopes[0] * rise, switching + slopes[1] * rise
    rises = respond(conduction), respond(switching)

    total = stored(lambda: rises[0] + rises[1])
    top = stored(lambda: highest(total))
    bottom, heating = (_flank if rule == "flank" else _rise)(total, top)
    crest = [jnp.take_along_axis(rise, top[None], axis=0)[0] for rise in rises]
    trough = [jnp.take_along_axis(rise, bottom[None], axis=0)[0] for rise in rises]
    turning = jnp.broadcast_to(frequency > 0, top.shape)
    return Tables(
        (conduction.mean(axis=0), switching.mean(axis=0)),
        (crest[0], crest[1]),
        (turning * (crest[0] - trough[0]), turning * (crest[1] - trough[1])),
        heating.mean(axis=0),
        (power[0].mean(axis=0), power[1].mean(axis=0)),
    )


def _slope(table: Array, knots: tuple[float, ...]) -> Array:
    """The slope in temperature of a table [A, K, n] at each knot."""
    index = np.arange(len(knots))
    above, below = np.minimum(index + 1, index[-1]), np.maximum(index - 1, 0)
    slopes = [
        (table[:, a] - table[:, b]) / (knots[a] - knots[b])
        for a, b in zip(above, below, strict=True)
    ]
    return jnp.stack(slopes, axis=1)


def _flank(wave: Array, top: Array) -> tuple[Array, Array]:
    """The angle of the trough, and the share of the period on the heating flank.

    That runs from where the wave last leaves its trough's band before the crest at `top`, to
    where it last leaves its crest's band before it is back down.
    """
    low, high = wave.min(axis=0)[None], wave.max(axis=0)[None]
    floor, ceiling = low + _BAND * (high - low), high - _BAND * (high - low)
    after = (jnp.arange(ANGLES)[:, None, None] - top[None]) & (ANGLES - 1)
    then = stored(lambda: jnp.roll(wave, -1, axis=0))

    def last(crossing: Array, level: Array) -> Array:
        return jnp.where(crossing, after + ratio(wave - level, wave - then), 0).max(axis=0)

    down = jnp.where(wave <= floor, after, ANGLES).min(axis=0)[None]
    start = last((wave <= floor) & (then > floor), floor)
    end = last((wave >= ceiling) & (then < ceiling) & (after < down), ceiling)
    return highest(-wave), 1 + (end - start) / ANGLES


def _rise(wave: Array, top: Array) -> tuple[Array, Array]:
    """The angle of the trough, and the share of the period from there to the crest at `top`."""
    # A slow wave rests on a flat bottom, and heating starts where that ends: tilt it that way.
    tilt = 1e-6 * (wave.max(axis=0) - wave.min(axis=0))
    ahead = (top[None] - jnp.arange(ANGLES)[:, None, None]) & (ANGLES - 1)
    tilted = stored(lambda: wave + tilt[None] * ahead)
    bottom = highest(-tilted)
    return bottom, ((_vertex(wave, top) - _vertex(tilted, bottom)) / ANGLES) % 1


def _vertex(wave: Array, index: Array) -> Array:
    """Where the parabola through an extreme sample and its neighbours turns; it never jumps."""
    around = (index[None] + jnp.arange(-1, 2)[:, None, None]) % ANGLES
    before, here, after = jnp.take_along_axis(wave, around, axis=0)
    return index + jnp.clip(ratio(before - after, 2 * (before - 2 * here + after)), -0.5, 0.5)
