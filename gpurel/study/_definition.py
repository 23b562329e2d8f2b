"""A chain together with what varies in it, how it is sampled, and its block diagram."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np

from gpurel._compute import is_traced, rehearse
from gpurel._errors import InputError, unknown
from gpurel._tree import require
from gpurel.chain import Chain, rehearse_nominal
from gpurel.lifetime import in_practice
from gpurel.missions import Mission
from gpurel.montecarlo import (
    METHODS,
    Sampling,
    Simulation,
    plan,
    rehearse_semi_dynamic,
    subjects_of,
)
from gpurel.study._parameters import name_leaves
from gpurel.study._systems import Systems
from gpurel.study.sections import DEFAULT_METHOD, Settings, check, diagram, read_requirement
from gpurel.system import Block

_OWN_PARTS = ("variation", "correlation", "system", "name")
_CHAIN_PARTS = ("mission", "lifetime", "converter", "devices", "cooling", "capacitor")


@dataclasses.dataclass(frozen=True)
class Source:
    """Where a study came from, for the record.

    Attributes:
        document: The study file's tables as written.
        files: The path, size and SHA-256 hash of each file that was read.
        warnings: What came up in reading them.
        assumptions: What was taken for granted in building the chain.
        changes: What has been replaced since, in Python.
    """

    document: dict[str, Any] = dataclasses.field(default_factory=dict)
    files: tuple[dict[str, Any], ...] = ()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()


class Definition:
    """All of a `Study` but running it."""

    def __init__(
        self,
        chain: Chain,
        *,
        variation: Mapping[str, Any] | None = None,
        correlation: Mapping[tuple[str, str], float] | None = None,
        system: Mapping[str, Any] | None = None,
        requirement: Mapping[str, Any] | None = None,
        name: str = "Study",
        **settings: Any,
    ) -> None:
        self.chain = chain
        self.variation = dict(variation or {})
        self.correlation = dict(correlation or {})
        self.system = dict(system or {})
        self.requirement = read_requirement(requirement)
        self.name = name
        self.settings = check(Settings, settings, "montecarlo")
        self._source = Source()
        self._adopt(())

    def _adopt(self, profiles: tuple[str, ...]) -> None:
        """Use the chain's models as their sources advise, name its numbers, check the diagram."""
        models = {name: in_practice(model) for name, model in self.chain.models.items()}
        self.chain = eqx.tree_at(lambda chain: chain.models, self.chain, models)
        numbers = tuple(str(number + 1) for number in range(len(self.chain.profiles)))
        self._profiles = profiles if len(profiles) == len(numbers) else numbers
        self._names = name_leaves(self.chain, self._profiles)
        self.diagram(dict.fromkeys(self.chain.counts))

    @property
    def methods(self) -> tuple[str, ...]:
        """The Monte Carlo methods that `run` uses. The first gives the headline figures."""
        possible = (DEFAULT_METHOD, *(METHODS if self.chain.has_losses else METHODS[:-1]))
        chosen = (possible if name == "all" else (name,) for name in self.settings.method)
        return tuple(dict.fromkeys(name for names in chosen for name in names))

    def _check_methods(self) -> None:
        if "electro-thermal" in self.methods and not self.chain.has_losses:
            raise InputError(
                "The electro-thermal method runs losses and cooling, and here the junction "
                "temperatures are given. Choose static, semi-dynamic or dynamic."
            )

    def parameters(self) -> dict[str, Any]:
        """Every scalar of the chain, by its key in the study file.

        A key that several chips or profiles share with one value is listed once, as
        "lifetime.beta1"; otherwise for each, as "lifetime.diode.f_diode".
        """
        leaves = jax.tree.leaves(self.chain)
        values = {name: leaves[places[0]] for name, places in self._names.listed.items()}
        return {name: value if is_traced(value) else float(value) for name, value in values.items()}

    def _has_parameter(self, name: str) -> bool:
        return name.replace(".hours_per_day", ".share") in self._names.accepted

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """A study with these scalars changed. It works under `jit`, `vmap` and `grad`."""
        leaves, structure = jax.tree.flatten(self.chain)
        for name, value in values.items():
            if name.endswith(".hours_per_day"):
                name, value = name.replace(".hours_per_day", ".share"), value / 24
            if name not in self._names.accepted:
                raise unknown("parameter", name, self._names.listed)
            if np.ndim(value):
                raise InputError(f"{name} takes one number. Use jax.vmap for several.")
            require(name, value)
            for place in self._names.accepted[name]:
                leaves[place] = value if isinstance(value, jax.Array) else np.float64(value)
        changed = copy.copy(self)
        changed.chain = jax.tree.unflatten(structure, leaves)
        changed._note(values)
        return changed

    def replace(self, **changes: Any) -> Self:
        """A study with other parts or settings. This is how your own classes come in.

        Args:
            changes: `mission` (one mission, or a list of `gr.chain.Profile`), `lifetime` (a model,
                or one for each chip), `converter`, `devices`, `cooling`, `capacitor`, a whole
                `chain`, or any other argument of `Study`.
        """
        for name in changes:
            if name not in (
                known := (
                    *_CHAIN_PARTS,
                    "chain",
                    "requirement",
                    *_OWN_PARTS,
                    *Settings.model_fields,
                )
            ):
                raise unknown("part of a study", name, known)
        changed = copy.copy(self)
        settings = {name: changes.pop(name) for name in Settings.model_fields if name in changes}
        changed.settings = check(Settings, dict(self.settings) | settings, "montecarlo")
        changed._note(changes)
        changed.requirement = read_requirement(changes.pop("requirement", self.requirement))
        for name in _OWN_PARTS:
            if name in changes:
                value = changes.pop(name)
                setattr(changed, name, value if name == "name" else dict(value or {}))
        if changes:
            changed.chain = _rebuilt(changes.pop("chain", self.chain), changes)
            changed._adopt(self._profiles)
        return changed

    def _note(self, names: Mapping[str, Any]) -> None:
        changes = tuple(dict.fromkeys((*self._source.changes, *names)))
        self._source = dataclasses.replace(self._source, changes=changes)

    def diagram(self, lives: Mapping[str, Any]) -> Block:
        """The block diagram for {component: lives or Weibull fit}. It is differentiable."""
        if missing := [name for name in self.chain.counts if name not in lives]:
            raise InputError(f"Give the lives of {', '.join(missing)} too.")
        return diagram(self.system, lives, self.chain)

    def _simulation(
        self, method: str | None = None, chain: Any = None, samples: int = 1
    ) -> Simulation:
        """A method, by default the first, ready to run with the study's settings.

        `chain` stands in for the study's own, and may be traced or `Warm`.
        """
        settings = self.settings
        sobol = samples if settings.sampling == "sobol" else None
        return Simulation.of_chain(
            self.chain if chain is None else chain,
            self.variation,
            self.correlation,
            Sampling(method or self.methods[0], settings.seed, 0, sobol),
            **{name: getattr(settings, name) for name in ("exact", "impossible", "batch_size")},
        )

    def _rehearse(self) -> None:
        """Start on the programs of a run, so that all cores compile or load them at once."""
        chain, settings = self.chain, self.settings

        def sampling() -> None:
            how = Sampling(self.methods[0], 0, 0, 1 if settings.sampling == "sobol" else None)
            draws = plan(subjects_of(chain), self.variation, self.correlation, how, chain=True)
            samples = 1 if settings.samples == "auto" else settings.samples
            rehearse_semi_dynamic(chain.models, draws, samples)

        rehearse(lambda: rehearse_nominal(chain))
        for profile in chain.profiles:
            if isinstance(profile.mission, Mission):
                rehearse(profile.mission.series)
        if self.methods[0] == "semi-dynamic" and not (settings.exact or settings.batch_size):
            rehearse(sampling)

    def _systems(self) -> Systems:
        """The block diagram, waiting for the lives of every chip."""
        return Systems(self.diagram, tuple(self.chain.counts), self.settings.seed)

    def _overridden(self, method: Any = None, samples: Any = None, seed: Any = None) -> Self:
        """The study with those of these settings that are not None."""
        if method == "all":
            method = [self.methods[0], "all"]
        chosen = {"method": method, "samples": samples, "seed": seed}
        return self.replace(**{name: value for name, value in chosen.items() if value is not None})

    def __repr__(self) -> str:
        return f"<Study {self.name!r} of {', '.join(self.chain.counts)}>"


def _rebuilt(chain: Chain, changes: dict[str, Any]) -> Chain:
    """`chain` with other parts, checked as a new one is."""
    names = {"mission": "profiles", "lifetime": "models"}
    return chain.replace(**{names.get(name, name): part for name, part in changes.items()})
