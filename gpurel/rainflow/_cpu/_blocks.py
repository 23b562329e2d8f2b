"""A tally's cycles as blocks of rows, so that blocks which hold only padding can be skipped."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.ad_checkpoint import checkpoint_name

from gpurel._compute import replay, stored, take, window
from gpurel.rainflow._cpu._kernel import tally
from gpurel.rainflow._cpu._tally import Tally
from gpurel.rainflow._cpu._triage import LANES, TOLERANCE, lanes_in, triage
from gpurel.rainflow._cpu._walk import Walk
from gpurel.rainflow._cycles import Cycles, Marks
from gpurel.rainflow._reader import Reader
from gpurel.rainflow._rules import Rules, heating_flank

Harm = Callable[[Cycles], Array]
"""Each row's damage, which must rise or fall steadily with its heating time."""

_BLOCKS = 16
# A signal with no more samples, or no more cycles, has them all timed on their flanks.
_FEW_SAMPLES, _FEW_CYCLES = _BLOCKS * LANES, 2 * LANES


class Blocks(NamedTuple):
    """A counted signal. The blocks of closed cycles come first, then those of the residue."""

    reader: Reader
    tally: Tally
    repeats: bool
    rows: int  # in each block
    lanes: int  # that those form, if there is a `harm`
    residue_rows: Array
    walk: Walk | None
    harm: Harm | None

    @staticmethod
    def table_length(size: int) -> int:
        """The length of the table for a signal of `size` samples."""
        return (_BLOCKS + 1) * (size // _BLOCKS + 1)

    @classmethod
    def of(cls, reader: Reader, rules: Rules, harm: Harm | None = None) -> "Blocks":
        """Count a signal. With a `harm`, only the cycles that matter to it are timed on flanks."""
        signal = reader.counted
        if not rules.on_flanks or signal.size <= _FEW_SAMPLES:
            harm = None
        found = tally(signal, bounds=harm is not None)
        rows = signal.size // _BLOCKS + 1
        lanes = lanes_in(rows)
        rows += 0 if harm is None else -rows % lanes
        residue_rows = found.open // 2 if rules.repeats else found.open - 1
        walk = Walk.along(signal) if rules.on_flanks else None
        return cls(reader, found, rules.repeats, rows, lanes, residue_rows, walk, harm)

    def _place(self, block: Array) -> tuple[Array, Array, Array]:
        """Whether the block holds closed cycles or residue, its first row there, and how many."""
        closed_blocks = -(-self.tally.closed // self.rows)
        closed = block < closed_blocks
        first = jnp.where(closed, block, block - closed_blocks) * self.rows
        return closed, first, jnp.where(closed, self.tally.closed, self.residue_rows) - first

    def _marks(self, block: Array) -> Marks:
        closed, first, filled = self._place(block)
        real = jnp.arange(self.rows) < filled

        def position(side: int) -> Array:
            def paired(points: Array) -> Array:
                return window(points, 2 * first, 2 * self.rows).reshape(-1, 2)[:, side]

            points = self.tally.points
            residue = paired(points) if self.repeats else window(points, first + side, self.rows)
            return jnp.where(real, jnp.where(closed, paired(self.tally.pairs), residue), 0)

        weight = jnp.where(real, jnp.where(closed | self.repeats, 1.0, 0.5), 0.0)
        return Marks.between_extrema(position(0), position(1), weight)

    def _flanks(self, block: Array, marks: Marks, row: Array | None = None) -> tuple[Array, Array]:
        """The heating flanks of a block's `marks`, or of these rows of them."""
        assert self.walk is not None
        signal, row = self.walk.signal, jnp.arange(self.rows) if row is None else row
        start, end, weight = (take(column, row) for column in marks[:3])
        first, second = take(signal, start), take(signal, end)
        high, low = jnp.maximum(first, second), jnp.minimum(first, second)
        foot = low
        if not self.repeats:
            before = take(self.tally.points, jnp.maximum(self._place(block)[1] + row - 1, 0))
            falls = (weight == 0.5) & (first > second)
            foot = jnp.where(falls, jnp.maximum(low, take(signal, before)), low)
        flank = heating_flank(self.walk, jnp.where(first > second, start, end), high, low, foot)
        begins, ends = (jnp.where(high > low, each, 0) for each in flank)
        return begins, ends

    def _widest_flanks(self, block: Array, marks: Marks) -> tuple[Array, Array]:
        """The positions between which each row's flank must lie."""
        closed, first, _ = self._place(block)
        assert self.tally.beyond is not None
        beyond = jnp.where(marks.weight > 0, window(self.tally.beyond, first, self.rows), 0)
        return (
            jnp.where(closed, jnp.minimum(marks.start, beyond), 0),
            jnp.where(closed, jnp.maximum(marks.end, beyond - 1), self.reader.signal.size - 1),
        )

    def _triaged(
        self, block: Array, marks: Marks, cycles: Cycles, allowance: Array
    ) -> tuple[Array, Array, Array]:
        harm, cycles = self.harm, lax.stop_gradient(cycles)
        reader = self.reader._replace(clock=lax.stop_gradient(self.reader.clock))
        assert harm is not None

        longest = stored(lambda: reader.retimed(cycles, *self._widest_flanks(block, marks)).t_on)

        def doubt() -> Array:
            times = jnp.full_like(longest, reader.clock.shortest_step), longest
            short, long = (harm(eqx.tree_at(lambda table: table.t_on, cycles, t)) for t in times)
            return jnp.abs(long - short).reshape(-1, self.lanes)

        def time(row: Array) -> tuple[Array, Array, Array]:
            flanks = self._flanks(block, marks, row)
            chosen = jax.tree.map(lambda column: take(column, row), cycles)
            return harm(reader.retimed(chosen, *flanks)), *flanks

        tolerance = TOLERANCE * (self.tally.closed + self.residue_rows > _FEW_CYCLES)
        return triage(stored(doubt), (marks.start, marks.end), time, allowance, tolerance)

    def _cycles(self, block: Array, allowance: Array) -> tuple[Cycles, Array]:
        """A block's table, and what it leaves of the allowance for doubtful heating times."""
        marks = self._marks(block)
        cycles = self.reader.cycles(marks)
        if self.walk is None:
            return cycles, allowance
        if self.harm is None:
            begins, ends = self._flanks(block, marks)
        else:
            begins, ends, allowance = self._triaged(block, marks, cycles, allowance)
        return self.reader.retimed(cycles, *checkpoint_name((begins, ends), "flanks")), allowance

    def marks(self) -> Marks:
        """All rows, with padding."""

        def one(block: Array) -> Marks:
            marks = self._marks(block)
            return marks if self.walk is None else Marks(*marks[:3], *self._flanks(block, marks))

        return jax.tree.map(jnp.ravel, lax.map(one, jnp.arange(_BLOCKS + 1)))

    def total(self, measure: Callable[[Cycles], Any]) -> Any:
        """The sum over all blocks of `measure`, which must give zeros for padding."""

        def measured(block: Array, allowance: Array) -> tuple[Array, Any]:
            cycles, allowance = self._cycles(block, allowance)
            return allowance, measure(cycles)

        run, (_, shapes) = jax.make_jaxpr(measured, return_shape=True)(0, jnp.zeros(()))

        def empty(_: Array, allowance: Array) -> list[Array]:
            return [allowance, *(jnp.zeros(x.shape, x.dtype) for x in jax.tree.leaves(shapes))]

        # A gradient computes each block again, but for the search.
        @partial(jax.checkpoint, policy=jax.checkpoint_policies.save_only_these_names("flanks"))
        def one(allowance: Array, block: Array) -> tuple[Array, list[Array]]:
            filled = self._place(block)[2] > 0
            allowance, *sums = lax.cond(filled, partial(replay, run), empty, block, allowance)
            return allowance, sums

        # The last blocks hold the largest cycles, whose damage makes the allowance for the others.
        _, parts = lax.scan(one, jnp.zeros(()), jnp.arange(_BLOCKS + 1), reverse=True)
        return jax.tree.unflatten(jax.tree.structure(shapes), [part.sum(axis=0) for part in parts])
