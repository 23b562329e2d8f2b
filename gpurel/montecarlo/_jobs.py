"""Each method as jobs: what to compute for a batch of samples, traced or concrete."""

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute import (
    batch_for,
    compiled,
    in_a_trace,
    is_traced,
    kernel as one_core,
    on_gpu,
    stream_key,
    working_dtype,
    working_memory,
)
from gpurel._errors import InputError
from gpurel._tree import as_arrays, on_host, with_fields
from gpurel.montecarlo._batches import Block
from gpurel.montecarlo._dynamic import Dynamic
from gpurel.montecarlo._electro_thermal import ElectroThermal
from gpurel.montecarlo._merging import MOST_UNMERGED, like_cycles_merged
from gpurel.montecarlo._rows import RowSum, cycle_rows, equivalent_cycle
from gpurel.montecarlo._sums import RowRunner, rehearse_cycles
from gpurel.montecarlo._variation import CAPACITOR, DrawPlan, Sampling
from gpurel.rainflow import joined
from gpurel.thermal import CEILING
from gpurel.wear import History

# The batch that is compiled to learn a GPU's memory for each sample: at most so many samples,
# and about so many steps.
_TRIAL_SAMPLES, _TRIAL_STEPS = 64, 1 << 26
# Steps or rows that one batch of a differentiated run holds.
_TRACED_BATCH = 1 << 21
_FEW = 1 << 14


class Warm(NamedTuple):
    """A chain with its nominal histories, which a study has worked out already."""

    chain: Any
    histories: Mapping[str, Sequence[History]]


class Rows(eqx.Module):
    """A sum over fixed rows."""

    wear: RowSum
    rows: Any

    def batch(self, samples: Array, *, lockstep: bool) -> tuple[Array, Array]:
        """Damage and status, each [1, samples]."""
        damage = jax.vmap(lambda sample: self.wear.sample(sample, self.rows))(samples)[None]
        return damage, jnp.zeros(damage.shape, jnp.uint8)


class Job:
    """The components that one kernel gives, and how long a profile or table it works on."""

    def __init__(self, names: Sequence[str], kernel: Any, steps: int) -> None:
        self.names, self.kernel, self.steps = tuple(names), kernel, max(steps, 1)
        self.runner: RowRunner | None = None
        self.merged_from: int | None = None
        self._placed: dict[Any, Any] = {}

    def redrawn(self, plan: DrawPlan, sampling: Sampling) -> "Job":
        """The same work with other random numbers. What was prepared is kept."""
        kernel, draws = self.kernel, {name: plan.draws[name] for name in self.names}
        first = draws[self.names[0]]
        if isinstance(kernel, Rows):
            kernel = with_fields(kernel, wear=with_fields(kernel.wear, draws=first))
        elif isinstance(kernel, Dynamic):
            keys = _noise_keys(self.names[0], len(kernel.keys), sampling)
            kernel = with_fields(kernel, draws=first, keys=keys)
        else:
            kernel = with_fields(kernel, draws=draws)
        job = copy.copy(self)
        job.kernel, job._placed = kernel, {}
        if self.runner is not None:
            job.runner = copy.copy(self.runner)
            job.runner.wear = on_host(kernel.wear)
        return job

    def batch_size(self, samples: int) -> int:
        """One of very few sizes, so that another count of samples seldom compiles anew."""
        if isinstance(self.kernel, Rows):
            assert self.runner is not None
            return _batch_by_rule(samples, self.steps) if self.runner.rule else 256
        if on_gpu():
            return batch_for(self._bytes_a_sample, 1)
        # A CPU counts one sample at a time, and holds only the temperatures of a whole batch.
        most = min((1 << 21) // self.steps, 1024) if isinstance(self.kernel, Dynamic) else 64
        return batch_for(4 * working_dtype().itemsize * self.steps, most)

    @functools.cached_property
    def _bytes_a_sample(self) -> float:
        """The memory that the GPU's compiler asks for."""
        trial = np.arange(np.clip(_TRIAL_STEPS // self.steps, 1, _TRIAL_SAMPLES), dtype=np.uint32)
        batch = functools.partial(type(self.kernel).batch, lockstep=True)
        return working_memory(batch, on_host(self.kernel), trial) / trial.size

    def prepare(self, *, exact: bool) -> None:
        """Do what a concrete run needs only once."""
        if isinstance(self.kernel, Rows) and self.runner is None:
            wear = on_host(self.kernel.wear)
            self.runner = RowRunner(wear, self.kernel.rows, exact=exact, on_gpu=on_gpu())

    def report(self) -> str | None:
        """What stood in for what, and how well."""
        found = [self.runner.report() if self.runner else None]
        if self.merged_from:
            found.insert(0, f"{self.merged_from:,} like cycles were merged into {self.steps:,}")
        return "; ".join(filter(None, found)) or None

    def __call__(self, samples: np.ndarray, wanted: int) -> Block:
        if self.runner is not None:
            return self.runner(samples, wanted)[None], np.zeros((1, wanted), np.uint8)
        device = jax.config.jax_default_device  # type: ignore[attr-defined]
        if device not in self._placed:
            arrays, rest = eqx.partition(as_arrays(self.kernel), eqx.is_array)
            self._placed[device] = eqx.combine(jax.device_put(arrays, device), rest)
        damage, status = _batch(self._placed[device], samples, on_gpu())
        return np.asarray(damage)[:, :wanted], np.asarray(status)[:, :wanted]


def _batch_by_rule(samples: int, rows: float) -> int:
    most = _FEW if samples <= _FEW else 1 << (18 if rows <= 2 or samples >= 1 << 19 else 16)
    return batch_for(256 * working_dtype().itemsize, most)


def rehearse_semi_dynamic(models: Mapping[str, Any], plan: DrawPlan, samples: int) -> None:
    """Call that method's programs for chips with many cycles, before those are counted."""
    for name, model in models.items():
        wear = on_host(RowSum(model, plan.draws[name]))
        rehearse_cycles(wear, _batch_by_rule(samples, math.inf), on_gpu=on_gpu())


@one_core
def _batch(kernel: Any, samples: Any, lockstep: bool) -> tuple[Array, Array]:
    return kernel.batch(samples, lockstep=lockstep)


def traced_damage(chips: Sequence[Job], samples: int) -> Array:
    """The exact damage [components, chips, samples] of one job, redrawn for each chip.

    It is a differentiable function of the inputs.
    """
    rounds = -(-samples // max(_TRACED_BATCH // chips[0].steps, 1))
    numbers = np.resize(np.arange(samples, dtype=np.uint32), (rounds, -(-samples // rounds)))
    leaves = enumerate(zip(*(jax.tree.leaves(job.kernel) for job in chips), strict=True))
    own = {k: jnp.stack(each) for k, each in leaves if any(x is not each[0] for x in each)}
    return _traced(as_arrays(chips[0].kernel), own, len(chips), numbers, on_gpu())[..., :samples]


@compiled
def _traced(kernel: Any, own: dict[int, Array], chips: int, numbers: Any, lockstep: bool) -> Array:
    leaves, structure = jax.tree.flatten(kernel)

    # The backward pass recomputes each batch, so memory does not grow with samples × steps.
    @jax.checkpoint
    def one(turn: Array) -> Array:
        chip, batch = jnp.divmod(turn, len(numbers))
        mine = (own[k][chip] if k in own else leaf for k, leaf in enumerate(leaves))
        return jax.tree.unflatten(structure, mine).batch(numbers[batch], lockstep=lockstep)[0]

    damage = lax.map(one, jnp.arange(chips * len(numbers)))
    return jnp.moveaxis(damage, 1, 0).reshape(damage.shape[1], chips, -1)


def _noise_keys(name: str, histories: int, sampling: Sampling) -> np.ndarray:
    streams = (f"{name}/noise/{k}/{sampling.chip}" for k in range(histories))
    return np.array([stream_key(sampling.seed, stream) for stream in streams])


def _row_job(name: str, subject: Any, rows: Any, plan: DrawPlan) -> Job:
    kernel = Rows(RowSum(subject, plan.draws[name]), rows)
    return Job([name], kernel, len(jax.tree.leaves(rows)[0]))


def chip_job(
    name: str,
    model: Any,
    histories: Sequence[History],
    passes: Sequence[Any],
    plan: DrawPlan,
    sampling: Sampling,
    exact: bool,
) -> Job:
    """The static, semi-dynamic or dynamic method for one chip."""
    steps = sum(history.tj.size for history in histories)
    # Without noise on the profile, the dynamic method has the same cycles in every sample.
    if name in plan.noise and steps:
        keys, noise = _noise_keys(name, len(histories), sampling), plan.noise[name]
        kernel = Dynamic(model, plan.draws[name], noise, keys, tuple(histories), tuple(passes))
        return Job([name], kernel, steps)
    whole = exact or sampling.method == "static" or steps <= MOST_UNMERGED or in_a_trace()
    if not whole and (merged := like_cycles_merged(model, histories, passes)):
        job = _row_job(name, model, merged[0], plan)
        job.merged_from = merged[1]
        return job
    tables = cycle_rows(histories, passes)
    if sampling.method == "static":
        tables = [equivalent_cycle(as_arrays(model), table) for table in tables]
    return _row_job(name, model, joined(tables), plan)


def chain_jobs(given: Any, plan: DrawPlan, sampling: Sampling, exact: bool) -> list[Job]:
    """Any method for all components of a chain, which may be `Warm`."""
    chain = given.chain if isinstance(given, Warm) else given
    if sampling.method == "electro-thermal":
        kernel = ElectroThermal.of(chain, plan.draws)
        jobs = [Job(tuple(chain.mechanisms), kernel, kernel.prepared.steps)]
    else:
        histories = given.histories if isinstance(given, Warm) else chain.histories()
        jobs = []
        for chip in chain.mechanisms:
            if not is_traced(histories) and max(h.tj.max() for h in histories[chip]) >= CEILING:
                raise InputError(
                    f"{chip!r} runs away thermally at the nominal values. Improve the cooling or "
                    "lower the load."
                )
            passes = [history.passes_per_year for history in histories[chip]]
            model = chain.models[chip]
            jobs.append(chip_job(chip, model, histories[chip], passes, plan, sampling, exact))
    if chain.capacitor is not None:
        jobs.append(_row_job(CAPACITOR, chain.capacitor, chain.capacitor_duty(), plan))
    return jobs
