"""Groups of identical chips on one heat sink, as a set of independent first-order modes."""

import abc
from collections.abc import Sequence
from functools import reduce
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import block_diag

from gpurel._errors import InputError, unknown
from gpurel._tree import as_arrays, parameter, require
from gpurel.thermal._convert import ladder_path, tree_modes
from gpurel.thermal._linalg import SMALLEST_PIVOT, solve
from gpurel.thermal._networks import Cauer, Foster, Network

COUPLINGS = ("summed", "ladder")

Modes = tuple[Array, ...]
"""One number for each mode, in the arrays that a `Modal` keeps them in."""


class Cooling(eqx.Module):
    """The heat sink that all chips share.

    Attributes:
        sink: The network from the sink's surface to ambient.
        resistance: The sink's total resistance in K/W; by default that of `sink`. Another value
            scales `sink` at fixed time constants, as a larger or smaller sink of the same build.
        coupling: "summed" adds the impedances of chip, interface and sink (Novak et al. 2021,
            equation 1). "ladder" joins their Cauer ladders, so that heat must cross the chip
            before it reaches the interface and the sink.
    """

    sink: Foster | Cauer
    resistance: Any = parameter()
    coupling: str = eqx.field(static=True, default="summed")

    def __init__(
        self, sink: Foster | Cauer, *, resistance: Any = None, coupling: str = "summed"
    ) -> None:
        if not isinstance(sink, Network):
            raise InputError(f"The sink must be a Foster or Cauer network, not {sink!r:.60}.")
        if coupling not in COUPLINGS:
            raise unknown("coupling", coupling, COUPLINGS)
        self.sink = sink
        self.resistance = sink.resistance if resistance is None else resistance
        self.coupling = coupling

    def __check_init__(self) -> None:
        require("The heat sink's resistance", self.resistance, above=0)


class Modal(eqx.Module):
    """D groups of chips on one sink. Powers are in W per chip and rises in K above ambient.

    `r` [D, M], `tau` [D, M] and `direct` [D] are each chip's own Foster terms and plain
    resistance, interface included, with the sink held at a fixed temperature; short networks are
    padded with r = 0. `counts` [D] are the chips in each group.

    All arrays, and those that the methods take, may end in one more axis of lanes: stretches of
    time that are stepped side by side.
    """

    r: Array
    tau: Array
    direct: Array
    counts: Array

    @property
    def in_lanes(self) -> bool:
        """Whether the arrays end in an axis of lanes."""
        return self.direct.ndim > 1

    def _sum(self, terms: Array, axis: int = 0) -> Array:
        # XLA's CPU back end vectorises additions across lanes, but not a sum over another axis.
        if self.in_lanes and terms.shape[axis]:
            return reduce(jnp.add, jnp.unstack(terms, axis=axis))
        return terms.sum(axis=axis)

    def lumped(self, kept: int) -> "Modal":
        """The same system for steps so long that only each chip's `kept` slowest terms lag."""
        return self

    @property
    @abc.abstractmethod
    def time_constants(self) -> Modes:
        """The time constants of the whole system, s."""

    @abc.abstractmethod
    def steady(self, power: Array) -> Modes:
        """Where the modes settle under a constant power [D]."""

    @abc.abstractmethod
    def rise(self, modes: Modes) -> Array:
        """The junctions' rise [D] that the modes hold, without that across `direct`."""

    @abc.abstractmethod
    def impedance(self, settled: Modes) -> Any:
        """The impedance over a step in which the modes settle this far, for `close_loop`."""

    @abc.abstractmethod
    def close_loop(self, impedance: Any, power: Array, slope: Array) -> Array:
        """The rise [D] that solves rise = impedance (power + slope rise); huge if it runs away."""


class Summed(Modal):
    """Each chip's own terms, and the sink's terms [S] driven by the total loss."""

    sink_r: Array
    sink_tau: Array

    def lumped(self, kept: int) -> "Summed":
        if kept >= self.r.shape[1]:
            return self
        order = jnp.argsort(-self.tau, axis=1)
        r, tau = (jnp.take_along_axis(terms, order, axis=1) for terms in (self.r, self.tau))
        own = r[:, :kept], tau[:, :kept], self.direct + r[:, kept:].sum(axis=1)
        return Summed(*own, self.counts, self.sink_r, self.sink_tau)

    @property
    def time_constants(self) -> Modes:
        return self.tau, self.sink_tau

    def steady(self, power: Array) -> Modes:
        return self.r * power[:, None], self.sink_r * self._sum(self.counts * power)[None]

    def rise(self, modes: Modes) -> Array:
        sink = self._sum(modes[1])[None]
        return self._sum(modes[0], 1) + sink if modes[0].size else sink

    def impedance(self, settled: Modes) -> tuple[Array, Array]:
        return self.direct + self._sum(self.r * settled[0], 1), self._sum(self.sink_r * settled[1])

    def close_loop(self, impedance: tuple[Array, Array], power: Array, slope: Array) -> Array:
        # Close each chip's own loop, then the one loop through the sink.
        own, shared = impedance
        boost = 1 / jnp.maximum(1 - own * slope, SMALLEST_PIVOT)
        weight = shared[None] * self.counts * boost
        sink = self._sum(weight * power) / jnp.maximum(
            1 - self._sum(weight * slope), SMALLEST_PIVOT
        )
        return boost * (own * power + sink[None])


class Ladder(Modal):
    """The modes [S] of the joined ladders, each seen at every junction through `shape` [D, S]."""

    shape: Array
    joint_tau: Array

    @property
    def time_constants(self) -> Modes:
        return (self.joint_tau,)

    def steady(self, power: Array) -> Modes:
        return (self._sum(self.shape * (self.counts * power)[:, None]),)

    def rise(self, modes: Modes) -> Array:
        return self._sum(self.shape * modes[0][None, :], 1)

    def impedance(self, settled: Modes) -> Array:
        pairs = self.shape[:, None, :] * self.shape[None, :, :]
        return (pairs * settled[0][None, None, :]).sum(axis=2) * self.counts[None, :]

    def close_loop(self, impedance: Array, power: Array, slope: Array) -> Array:
        identity: Any = np.eye(len(power))[..., None] if self.in_lanes else np.eye(len(power))
        loop = identity - impedance * slope[None, :]
        return solve(loop, self._sum(impedance * power[None, :], 1), unroll=True)[0]


def _stack(networks: Sequence[Foster]) -> tuple[Array, Array]:
    """Resistances and time constants [D, M], padded with empty terms."""
    most = max(len(network.r) for network in networks)

    def padded(values: Array) -> Array:
        return jnp.pad(values, (0, most - len(values)))

    return jnp.stack([padded(n.r) for n in networks]), jnp.stack([padded(n.tau) for n in networks])


def _join(chips: Sequence[Cauer], widths: Array, sink: Cauer, scale: Array) -> tuple[Array, Array]:
    """Junction shapes and time constants of `widths` parallel copies of each chip on the sink."""
    # Identical groups would give equal time constants, at which modes have no derivative. This
    # parts their heat capacities by 1e-4 in single precision and 4e-9 in double.
    split = float(np.sqrt(jnp.finfo(widths.dtype).eps)) / 4
    r = [chip.r / widths[d] for d, chip in enumerate(chips)]
    c = [
        chip.c * widths[d] * (1 + split * (d - (len(chips) - 1) / 2))
        for d, chip in enumerate(chips)
    ]
    stages = [len(network.r) for network in (*chips, sink)]
    path = block_diag(*map(ladder_path, stages))
    path[: -stages[-1], -stages[-1] :] = True
    tau, shape = tree_modes(
        jnp.concatenate([*r, sink.r * scale]), jnp.concatenate([*c, sink.c / scale]), path
    )
    return shape[np.cumsum([0, *stages[:-2]])], tau


@eqx.filter_jit
def assemble(
    networks: Sequence[Foster | Cauer],
    r_interface: Any,
    counts: Any,
    cooling: Cooling,
    r_th_scale: Any = 1.0,
    r_sink_scale: Any = 1.0,
) -> Modal:
    """The modes of D groups of identical chips on one sink.

    Args:
        networks: Junction to case, for one chip of each group.
        r_interface: Case to sink for one chip, K/W, [D].
        counts: The number of chips in each group, [D].
        cooling: The sink, and how the chips couple through it.
        r_th_scale: A factor on each chip's network and interface, at fixed time constants, [D].
        r_sink_scale: The same for the sink.
    """
    networks, cooling = as_arrays((networks, cooling))
    interface, counts, scale = (
        jnp.broadcast_to(jnp.asarray(values, dtype=float), len(networks))
        for values in (r_interface, counts, r_th_scale)
    )
    sink_scale = r_sink_scale * cooling.resistance / cooling.sink.resistance
    if cooling.coupling == "summed":
        r, tau = _stack([network.to_foster() for network in networks])
        sink = cooling.sink.to_foster()
        own = r * scale[:, None], tau, interface * scale, counts
        return Summed(*own, sink.r * sink_scale, sink.tau)
    chips = [network.to_cauer() for network in networks]
    chips = [Cauer(chip.r.at[-1].add(interface[d]), chip.c) for d, chip in enumerate(chips)]
    r, tau = _stack([chip.to_foster() for chip in chips])
    joint = _join(chips, counts / scale, cooling.sink.to_cauer(), sink_scale)
    return Ladder(r * scale[:, None], tau, jnp.zeros_like(interface), counts, *joint)
