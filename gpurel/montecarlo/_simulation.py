"""A method that is ready to run: for one chip of each kind, or for every chip of a system."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np

from gpurel._clock import namespace
from gpurel._compute import aligned, in_a_trace, in_threads, is_traced, working_dtype
from gpurel._errors import warn
from gpurel._units import HOUR, YEAR
from gpurel.chain import idle_tolerances
from gpurel.montecarlo._batches import Batches, Block, run
from gpurel.montecarlo._checkpoint import Checkpoint, fingerprint
from gpurel.montecarlo._jobs import Job, Warm, chain_jobs, traced_damage
from gpurel.montecarlo._samples import Samples, scores_of
from gpurel.montecarlo._status import refuse_impossible, status_notes
from gpurel.montecarlo._variation import DrawPlan, Sampling, plan, subjects_of

Progress = Callable[[int, int], None]
Held = Mapping[str, Any] | None


@dataclass
class Simulation:
    """One method's jobs, which are prepared once and then drawn as often as is needed.

    Attributes:
        subjects: Each component's lifetime model, or the capacitor.
        inputs: All that a checkpoint must have in common with this run, beside the settings.
        per_year: The passes in a year, where the jobs give the damage of one pass.
    """

    subjects: Mapping[str, Any]
    plan: DrawPlan
    jobs: list[Job]
    sampling: Sampling
    _: KW_ONLY
    inputs: Any
    per_year: Any = 1.0
    exact: bool = False
    impossible: str = "error"
    batch_size: int | None = None

    @classmethod
    def of_chain(
        cls, given: Any, variation: Any, correlation: Any, sampling: Sampling, **options: Any
    ) -> "Simulation":
        """The simulation of all components of a chain, which may be `Warm`."""
        chain = given.chain if isinstance(given, Warm) else given
        subjects = subjects_of(chain)
        planned = plan(subjects, variation or {}, correlation or {}, sampling, chain=True)
        if sampling.method == "electro-thermal":
            planned.notes.extend(idle_tolerances([profile.mission for profile in chain.profiles]))
        jobs = chain_jobs(given, planned, sampling, options.get("exact", False))
        inputs = chain, variation, correlation
        return cls(subjects, planned, jobs, sampling, inputs=inputs, **options)

    def run(
        self,
        samples: int,
        counts: Mapping[str, int] | None = None,
        *,
        held: Held = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Samples]:
        """Each component's samples. Under a trace they are exact and differentiable.

        Args:
            counts: How many there are of each component. Damage and lives then have a row for
                each, and `checkpoint` is the start of the names of as many files.
            held: The normal scores at which some streams stay, by name.
        """
        rows = {name: max((counts or {}).get(name, 1), 1) for name in self.subjects}
        chips = [
            max(rows[n] if self.plan.scatters(n) else 1 for n in job.names) for job in self.jobs
        ]
        notes = {name: list(dict.fromkeys(self.plan.notes)) for name in self.subjects}
        if in_a_trace():
            damage = self._traced(samples, chips, held)
        else:
            files = [checkpoint] if counts is None else _numbered(checkpoint, max(chips))
            damage = {}
            for name, (found, status) in self._concrete(
                samples, chips, held, files, progress
            ).items():
                damage[name] = found = found[: rows[name]]
                notes[name] += (serious := status_notes(found, status[: rows[name]], name))
                for text in serious:
                    warn(text)
                if self.impossible == "fail":
                    found[~np.isfinite(found)] = YEAR / HOUR / float(self.per_year)

        def shaped(name: str, values: Any) -> Any:
            if counts is None:
                return values[0]
            return namespace(values).broadcast_to(values[: rows[name]], (rows[name], samples))

        return {
            name: Samples(
                shaped(name, damage[name]),
                shaped(name, _lives(damage[name], self.per_year)),
                self.sampling.method,
                self.sampling.seed,
                tuple(notes[name]),
                job.report(),
                tuple(self.plan.described.get(name, {}).items()),
                self.subjects[name],
                self.plan.draws[name],
            )
            for job in self.jobs
            for name in job.names
        }

    def scores(self, name: str, samples: int, chips: int) -> np.ndarray:
        """The independent normals [chips, samples, streams] behind a component's first samples."""
        plans = (self._keyed(samples, chip, {})[0] for chip in range(chips))
        return np.stack([scores_of(each.draws[name], samples) for each in plans])

    def _keyed(self, samples: int, chip: int, held: Held) -> tuple[DrawPlan, Sampling]:
        own = self.sampling
        how = own._replace(chip=own.chip + chip, sobol_samples=own.sobol_samples and samples)
        return self.plan.keyed(how, held), how

    def _traced(self, samples: int, chips: list[int], held: Held) -> dict[str, Any]:
        plans = [self._keyed(samples, chip, held) for chip in range(max(chips))]
        damage: dict[str, Any] = {}
        for job, count in zip(self.jobs, chips, strict=True):
            found = traced_damage([job.redrawn(*each) for each in plans[:count]], samples)
            damage |= zip(job.names, found, strict=True)
        return damage

    def _concrete(
        self,
        samples: int,
        chips: list[int],
        held: Held,
        files: list[Any],
        progress: Progress | None,
    ) -> dict[str, Block]:
        """Each component's damage and status, [chips, samples]."""
        everyone = [name for job in self.jobs for name in job.names]
        list(in_threads(lambda job: job.prepare(exact=self.exact), self.jobs))
        found: dict[str, list[Block]] = {name: [] for name in everyone}
        for chip, file in enumerate(files):
            keyed = self._keyed(samples, chip, held)
            jobs = [
                job.redrawn(*keyed) for job, n in zip(self.jobs, chips, strict=True) if chip < n
            ]
            names = [name for job in jobs for name in job.names]
            saved = None
            if file is not None:
                digest = fingerprint((self._digest, keyed[1][:3], held or None, names))
                saved = Checkpoint(file, digest, rows=[everyone.index(name) for name in names])

            def advance(done: int, total: int, chip: int = chip) -> None:
                if progress is not None:
                    progress(chip * total + done, len(files) * total)

            shape = len(names), samples
            results = np.empty(shape, working_dtype()), np.empty(shape, np.uint8)
            size = self.batch_size or min(job.batch_size(samples) for job in jobs)
            inspect = partial(refuse_impossible, names if self.impossible == "error" else ())
            batches = Batches(partial(_together, jobs), size)
            run(batches, results, inspect=inspect, checkpoint=saved, progress=advance)
            for k, name in enumerate(names):
                found[name].append((results[0][k : k + 1], results[1][k : k + 1]))
        return {name: _joined(blocks) for name, blocks in found.items()}

    @cached_property
    def _digest(self) -> str:
        sobol = self.sampling.sobol_samples is not None
        return fingerprint((self.inputs, sobol, self.exact, str(working_dtype())))


def _numbered(stem: Any, count: int) -> list[Path | None]:
    return [stem and Path(f"{stem}-{chip}.npz") for chip in range(count)]


def _joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    damage, status = zip(*blocks, strict=True)
    return np.concatenate(damage, dtype=working_dtype()), np.concatenate(status)


def _together(jobs: list[Job], batch: np.ndarray, wanted: int) -> Block:
    return _joined([job(batch, wanted) for job in jobs])


def _lives(damage: Any, per_year: Any) -> Any:
    if is_traced(damage):
        return jnp.where(damage == 0, jnp.inf, 1 / (jnp.where(damage == 0, 1, damage) * per_year))
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(1 / float(per_year), damage, out=aligned(damage.shape, damage.dtype))
