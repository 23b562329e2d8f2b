"""Losses ⇄ temperatures: one sample's way through one profile, in lanes where that is long."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from gpurel._compute import Lanes, at_steps, in_pieces, stored
from gpurel._guards import ratio
from gpurel._tree import as_arrays
from gpurel.chain._hardware import Hardware
from gpurel.chain._inputs import JunctionTemperatures, PerChip
from gpurel.chain._tolerances import Tolerances
from gpurel.chain.stages._losses import Parts, interpolate, knots_of
from gpurel.chain.stages._slow import follow, passes
from gpurel.chain.stages._tables import Tables
from gpurel.chain.stages._tabulated import TabulatedProfile
from gpurel.chain.stages._temperatures import (
    ChipTemperatures,
    ProfileTemperatures,
    given_temperatures,
)
from gpurel.thermal import (
    CEILING,
    State,
    advance,
    case_rise,
    cold,
    periodic_pass,
    periodic_start,
)

# Turns at a time for a profile whose tables are not kept: in one lane, and in several.
PIECE, PIECE_IN_LANES = 2**15, 256
# A change of temperature (K) that single precision cannot tell from none.
_FLAT = 3e-5


class SequentialPart(NamedTuple):
    """What had to go turn by turn: each chip's temperatures, or only their means in lanes."""

    chips: Any = None
    in_lanes: Any = None
    runaway: Any = None


SAMPLE_AXES = SequentialPart(0, 1, 0)
"""Where `vmap` can leave its axis without moving anything."""


def step_through(hardware: Hardware, profile: TabulatedProfile, sample: Tolerances) -> Any:
    """The first part of `temperatures`, in which it pays to take several samples at once."""
    if isinstance(profile.source, JunctionTemperatures):
        return SequentialPart()
    return Stepper(hardware, profile, sample).step()


def temperatures(
    hardware: Hardware,
    profile: TabulatedProfile,
    sample: Tolerances,
    cases: bool,
    stepped: SequentialPart | None = None,
) -> ProfileTemperatures:
    """The temperatures of the junctions, and perhaps of the `cases`, at a sample's tolerances."""
    if isinstance(profile.source, JunctionTemperatures):
        return given_temperatures(profile.source, hardware.chips, sample, bool(profile.plan.ripple))
    stepper = Stepper(hardware, profile, sample)
    return stepper.finish(stepper.step() if stepped is None else stepped, cases)


class Stepper:
    """Steps a profile at the tolerances of one sample."""

    def __init__(self, hardware: Hardware, profile: TabulatedProfile, sample: Tolerances) -> None:
        self.hardware, self.profile, self.sample = as_arrays((hardware, profile, sample))
        self.source, self.plan = self.profile.source, profile.plan
        self.network = self.modal = hardware.network(sample.r_th, sample.r_sink)
        if self.plan.lagging is not None:
            self.modal = self.modal.lumped(self.plan.lagging)
        self.knots = knots_of(hardware, self.source)
        self.scales = sample.on_voltage, sample.switching_energy
        self.steps, self.dt = None, self.source.dt
        if self.plan.grid is not None:
            self.steps = jnp.asarray(self.plan.grid.step)
            self.dt = at_steps(self.dt, self.steps) / self.plan.grid.parts

    def step(self) -> SequentialPart:
        lanes = self.plan.lanes
        if lanes is None:
            end, chips = self._in_one_lane()
            return SequentialPart(chips, None, end.runaway.any())
        start = cold(self.modal, lanes)
        if self.plan.tabulated:
            end, tj, *_ = self._advance_lanes(lanes, 0, start, jnp.arange(lanes.turns))
            return SequentialPart(None, tj, end.runaway.any())

        piece = partial(self.piece, lanes, 0)
        end, chips = in_pieces(piece, start, lanes.turns, PIECE_IN_LANES, lanes.steps)
        level = lanes.levelled
        chips = tuple(replace(c, mean=level(c.mean), crest=level(c.crest)) for c in chips)
        return SequentialPart(chips, None, end.runaway.any())

    def piece(self, lanes: Lanes, first: Any, state: State, turns: Array) -> tuple[State, Any]:
        """These turns of the lanes from `first` on: the steps [lanes, turns], and the chips'."""
        end, tj, *inputs = self._advance_lanes(lanes, first, state, turns)
        own = (turns >= lanes.warm_up) & (turns < lanes.turns)
        rows = jnp.where(own[None], lanes.steps_at(turns, first, tj.shape[2]).T, lanes.steps)
        dt = jnp.where(rows < lanes.steps, at_steps(self.dt, rows), 0.0)
        means = stored(lambda: [chip.T for chip in jnp.unstack(tj, axis=1)])
        axes = jax.tree.map(lambda x: 0 if x.ndim else None, inputs)
        chips: Any = jax.vmap(self._chips, (1, 0, 0, *axes))(state.tj, means, dt, *inputs)
        return end, (rows, tuple(replace(c, switched=c.switched.sum()) for c in chips))

    def finish(self, stepped: SequentialPart, cases: bool) -> ProfileTemperatures:
        (chips, in_lanes, runaway), steps, dt = stepped, self.steps, self.dt
        source, grid, lanes = self.source, self.plan.grid, self.plan.lanes
        if lanes is not None and chips is None:
            tj = [lanes.joined(chip) for chip in jnp.unstack(in_lanes, axis=1)]
            chips = self._chips(in_lanes[lanes.warm_up - 1, :, 0], tj, dt, *self._inputs(steps))
        periods: Any = None
        if self.plan.ripple:
            periods = dt * (source.frequency if grid is None else at_steps(source.frequency, steps))
        if grid is not None:
            assert self.profile.slow is not None
            mean = jnp.stack([chip.mean[grid.row] for chip in chips])
            loss = jnp.stack([chip.loss[grid.row] for chip in chips])
            followed, lost = follow(
                self.modal, grid, self.profile.slow, self.knots, self.scales, mean, loss
            )
            averaged = grid.slot < 0
            chips = tuple(
                replace(chip, crest=passes(grid, chip.crest, tj), swing=chip.swing * averaged)
                for chip, tj in zip(chips, followed, strict=True)
            )
            runaway, periods = runaway | lost, periods * averaged
        if cases:
            air = source.ambient if steps is None else at_steps(source.ambient, steps)
            inlet = self.hardware.inlet(air) + self.sample.ambient
            loss = jnp.stack([chip.loss for chip in chips], axis=1)
            rises = jnp.unstack(case_rise(self.modal, loss, dt, self.plan.repeats), axis=1)
            chips = tuple(
                replace(c, case=inlet + rise) for c, rise in zip(chips, rises, strict=True)
            )
        return ProfileTemperatures(
            chips, dt, (periods,) * len(chips), runaway, self.network, self._net_power(chips)
        )

    def _net_power(self, chips: Sequence[ChipTemperatures]) -> Array | None:
        if isinstance(self.source, PerChip) or self.hardware.converter is None:
            return None

        def mean(power: Any, dt: Array) -> Array:
            power, dt = jnp.broadcast_arrays(power, dt)
            return (power * dt).sum() / dt.sum()

        net = mean(self.hardware.converter.output_power(self.source), self.source.dt)
        for count, chip in zip(self.hardware.counts, chips, strict=True):
            net -= count * mean(chip.loss, self.dt)
        return net

    def _in_one_lane(self) -> tuple[State, Any]:
        """The whole profile from its start, for which the mission's own steps are fine enough."""
        source, warm_up, start = self.source, self.plan.warm_up, cold(self.modal)

        def unrefined(state: State) -> tuple[State, Any]:
            return self._through(state, None, source.dt)

        if self.plan.repeats and warm_up is not None:
            last = jnp.arange(source.steps - warm_up, source.steps)
            if self.plan.tabulated:
                return self._after(last)
            start = self._through(start, last, at_steps(source.dt, last))[0]
        elif self.plan.repeats:
            duration = source.dt.sum() if source.dt.ndim else source.dt * source.steps
            linear = len(self.knots) <= 2
            if self.steps is None:
                return periodic_pass(self.modal, unrefined, duration, linear=linear)
            start = periodic_start(self.modal, lambda s: unrefined(s)[0], duration, linear=linear)
        return self._through(start, self.steps, self.dt)

    def _after(self, warm_up: Array) -> tuple[State, Any]:
        """The whole profile after these steps from cold, in one loop, so that only one compiles."""
        own, dt = jnp.arange(self.source.steps) if self.steps is None else self.steps, self.dt
        if dt.ndim:
            dt = jnp.append(jnp.broadcast_to(at_steps(self.source.dt, warm_up), warm_up.shape), dt)
        tables, here = self._inputs(jnp.append(warm_up, own))
        end, tj = self._heated(cold(self.modal), tables.loss, here.ambient, dt)
        before, means = tj[len(warm_up) - 1], jnp.unstack(tj[len(warm_up) :], axis=1)
        return end, self._chips(before, means, self.dt, *self._inputs(self.steps))

    def _through(self, state: State, steps: Array | None, dt: Array) -> tuple[State, Any]:
        """`_advance` in one lane, in pieces if the profile's tables are not kept."""
        if self.plan.tabulated:
            return self._advance(state, steps, dt)
        count = self.source.steps if steps is None else len(steps)

        def piece(state: State, rows: Array) -> tuple[State, Any]:
            inside = jnp.minimum(rows, count - 1)
            lengths = jnp.where(rows < count, at_steps(dt, inside), 0.0)
            state, chips = self._advance(state, _picked(steps, inside), lengths)
            return state, (rows, chips)

        return in_pieces(piece, state, count, PIECE, count)

    def _inputs(self, steps: Array | None) -> tuple[Tables, Any]:
        """The tables and the profile's own series at these steps of the mission, or at all."""
        here = self.source if steps is None else at_steps(self.source, steps)
        return self.profile.tables_at(self.hardware, steps), here

    def _heated(self, state: State, loss: Parts, ambient: Array, dt: Array) -> tuple[State, Array]:
        inlet = self.hardware.inlet(ambient)
        options: Any = {"scales": self.scales, "ambient_offset": self.sample.ambient}
        return advance(self.modal, state, self.knots, loss, inlet, dt, **options)

    def _advance(self, state: State, steps: Array | None, dt: Array) -> tuple[State, Any]:
        """The state after these steps of the mission (or all), and the temperatures in them."""
        tables, here = self._inputs(steps)
        end, tj = self._heated(state, tables.loss, here.ambient, dt)
        return end, self._chips(state.tj, jnp.unstack(tj, axis=1), dt, tables, here)

    def _advance_lanes(
        self, lanes: Lanes, first: Any, state: State, turns: Array
    ) -> tuple[Any, ...]:
        """The state after these turns, the temperatures [turns, D, lanes], and their `_inputs`.

        The first lane warms up on the profile's end or, for a cold start, without load.
        """
        rows = lanes.steps_at(turns, first, state.tj.shape[1])
        loaded = (rows < lanes.steps) & ((rows >= 0) | self.plan.repeats)
        rows %= lanes.steps
        tables, here = self._inputs(_picked(self.steps, rows.T))
        by_turn = (jnp.moveaxis(part, 0, -1) for part in tables.loss)
        loss: Any = tuple(jnp.where(loaded[:, None, None], part, 0) for part in by_turn)
        return *self._heated(state, loss, here.ambient.T, at_steps(self.dt, rows)), tables, here

    def _chips(
        self, before: Array, means: Sequence[Array], dt: Array, tables: Tables, here: Any
    ) -> tuple[ChipTemperatures, ...]:
        """Each chip's loss and ripple, from its mean temperatures and the one `before` them."""
        return tuple(self._chip(d, before[d], tj, dt, tables, here) for d, tj in enumerate(means))

    def _chip(
        self, d: int, before: Array, tj: Array, dt: Array, tables: Tables, here: Any
    ) -> ChipTemperatures:
        def read(parts: Parts) -> list[Array]:
            pairs = zip(self.scales, parts, strict=True)
            return [scale[d] * interpolate(part[:, d], self.knots, tj) for scale, part in pairs]

        conduction, switching = read(tables.loss)
        losses = conduction + switching, (switching * dt).sum()
        if tables.crest is None or tables.swing is None or tables.heating is None:
            return ChipTemperatures(tj, tj, *losses)
        above, swing = (
            jnp.clip(self.sample.r_th[d] * jnp.add(*read(parts)), 0, CEILING)
            for parts in (tables.crest, tables.swing)
        )
        heating = tables.heating[:, d]
        if self.plan.ripple == "extrema":
            # Rainflow closes a period on its shorter flank: the fall, unless the mean is sinking.
            sinking = tj < jnp.concatenate([before[None], tj[:-1]]) - _FLAT
            heating = jnp.where(sinking, heating, 1 - heating)
        return ChipTemperatures(tj, tj + above, *losses, swing, ratio(heating, here.frequency))


def _picked(steps: Array | None, rows: Array) -> Array:
    return rows if steps is None else steps[rows]
