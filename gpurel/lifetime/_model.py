"""What all lifetime models share."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from gpurel._errors import InputError, unknown
from gpurel._tree import parameters, require
from gpurel._units import KELVIN, STRESS_UNITS
from gpurel.lifetime._terms import clip


class LifetimeModel(eqx.Module):
    """Base of all lifetime models.

    A model of your own declares its coefficients as fields and defines
    `log_cycles_to_failure` (best) or `cycles_to_failure`, element by element, in `jax.numpy`.
    The class attributes are optional.

    Attributes:
        tested_range: The lowest and highest tested value of "delta_t", "t_min", "t_mean",
            "t_max", "t_on" or a field.
        failure_probability: The share of devices that have failed at N_f, if the source says.
        is_mean: Whether N_f is the mean life instead.
        stands_for: The same in words.
        source: Where the model comes from.
        positive: The fields that must be above zero.
        t_on_range: The range, in s, that the heating time is held within; None for the bare
            formula, which a study replaces by what the source advises. See `with_options`.
        anchored: Whether a scatter between units is placed so that N_f keeps its meaning. It is
            true of the models in a study; otherwise N_f is the median of any scatter.
    """

    tested_range: ClassVar[dict[str, tuple[float, float]]] = {}
    failure_probability: ClassVar[float | None] = None
    is_mean: ClassVar[bool] = False
    stands_for: ClassVar[str] = "a failure probability that the source does not state"
    source: ClassVar[str] = "the user's own"
    positive: ClassVar[tuple[str, ...]] = ()
    t_on_range: ClassVar[tuple[float, float] | None] = None
    anchored: ClassVar[bool] = False

    # What a published model's source says of its use. No materials means the user's own model.
    _made_for: ClassVar[str] = ""
    _mechanism: ClassVar[str | None] = None
    _materials: ClassVar[tuple[str, ...]] = ()
    _advised_t_on: ClassVar[tuple[float, float]] = (0.0, math.inf)
    # By material or "diode", the first that fits: a field, its value, and the chip in words.
    _chip_factors: ClassVar[dict[str, tuple[str, float, str]]] = {}
    _compared: ClassVar[bool] = True  # whether its life is shown beside another model's
    # For studies and commands: the arguments that are lists, and where a fit starts from.
    _lists: ClassVar[tuple[str, ...]] = ()
    _start: ClassVar[dict[str, float]] = {}

    def __check_init__(self) -> None:
        own = type(self)
        if (
            own.log_cycles_to_failure is LifetimeModel.log_cycles_to_failure
            and own.cycles_to_failure is LifetimeModel.cycles_to_failure
        ):
            raise InputError(
                f"{own.__name__} has no formula. Define log_cycles_to_failure(self, delta_t, "
                "t_min, t_on) or cycles_to_failure with the same arguments."
            )
        for name, value in parameters(self).items():
            require(f"{own.__name__}'s {name}", value, above=0 if name in self.positive else None)

    def log_cycles_to_failure(self, delta_t: Array, t_min: Array, t_on: Array) -> Array:
        """The natural logarithm of N_f."""
        return jnp.log(self.cycles_to_failure(delta_t=delta_t, t_min=t_min, t_on=t_on))

    def cycles_to_failure(self, delta_t: ArrayLike, t_min: ArrayLike, t_on: ArrayLike) -> Array:
        """N_f for cycles of range `delta_t` (K) from `t_min` (°C), heated for `t_on` (s)."""
        require("delta_t (K)", delta_t, at_least=0)
        require("t_min (°C)", t_min, above=-KELVIN)
        require("t_on (s)", t_on, at_least=0)
        delta_t, t_min, t_on = jnp.broadcast_arrays(
            *(jnp.asarray(stress, dtype=float) for stress in (delta_t, t_min, t_on))
        )
        flat = delta_t == 0
        delta_t, t_on = jnp.where(flat, 1.0, delta_t), jnp.where(flat, 1.0, t_on)
        return jnp.where(flat, jnp.inf, jnp.exp(self.log_cycles_to_failure(delta_t, t_min, t_on)))

    def with_options(
        self,
        *,
        t_on_range: Sequence[float] | None = None,
        tested_range: Mapping[str, Sequence[float]] | None = None,
        failure_probability: float | None = None,
    ) -> Self:
        """This model with the keys that any model takes in a study's [lifetime] table.

        Args:
            t_on_range: The heating time is held within this range, in s. With (0, math.inf) a
                study uses the bare formula too.
            tested_range: What your own tests covered, in place of what the source's did.
            failure_probability: The share that has failed at N_f. With 0.5, a study takes N_f
                as the median of the scatter between units.
        """
        facts: dict[str, Any] = {}
        if t_on_range is not None:
            facts["t_on_range"] = span = _span("t_on_range", t_on_range)
            require("The lower end of t_on_range (s)", span[0], at_least=0)
            if span[1] == 0:
                raise InputError("t_on_range must end above 0 s. [0, inf] is the bare formula.")
        if tested_range:
            for name in tested_range:
                if name not in (known := (*STRESS_UNITS, *parameters(self))):
                    raise unknown("stress", name, known)
            facts["tested_range"] = tuple((n, _span(n, span)) for n, span in tested_range.items())
            facts["source"] = "fitted to the user's tests"
            facts["_materials"] = ()
        if failure_probability is not None:
            require("failure_probability", failure_probability, above=0, below=1)
            facts["failure_probability"] = float(failure_probability)
            facts["stands_for"] = f"{100 * failure_probability:g} % failed"
            facts["is_mean"] = False
        return described(self, **facts)

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        fields = ", ".join(f"{name}={shown(value)}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


def log_cycles(model: Any, delta_t: Array, t_min: Array, t_on: Array) -> Array:
    """ln N_f of any model, also one that has a formula but is no `LifetimeModel`."""
    if hasattr(model, "log_cycles_to_failure"):
        return model.log_cycles_to_failure(delta_t, t_min, t_on)
    if hasattr(model, "cycles_to_failure"):
        return LifetimeModel.log_cycles_to_failure(model, delta_t, t_min, t_on)
    raise InputError(
        f"A {type(model).__name__} is no lifetime model. Pass one such as "
        "gr.lifetime.Skim63(), or your own subclass of gr.lifetime.LifetimeModel."
    )


def _span(name: str, span: Any) -> tuple[float, float]:
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low <= high:
        raise InputError(f"Give {name} as [lowest, highest], not {span!r:.60}.")
    return low, high


def formula(model: Any) -> type:
    """The class that `model` was made from, before anything was said of it."""
    return vars(type(model)).get("_formula", type(model))


def is_built_in(model: Any) -> bool:
    """Whether its formula is one of gpurel's, which work in NumPy too."""
    return formula(model).__module__.startswith("gpurel.lifetime.")


def bare(model: Any) -> Any:
    """`model` as its class defines it, with the same coefficients."""
    return _rebuilt(formula(model), (), vars(model))


def described(model: Any, **facts: Any) -> Any:
    """`model` with other values for these attributes of its class.

    They are no fields, so that the model's arguments and its paths in a tree stay as they are.
    The result is of a subclass with the same name.
    """
    facts = dict(vars(type(model)).get("_facts", ())) | facts
    return _rebuilt(formula(model), tuple(sorted(facts.items())), vars(model))


def _rebuilt(kind: type, facts: tuple[tuple[str, Any], ...], fields: Mapping[str, Any]) -> Any:
    model = object.__new__(_subclass(kind, facts) if facts else kind)
    vars(model).update(fields)
    return model


@functools.cache  # the same facts give the same class, which does not compile again
def _subclass(kind: Any, facts: tuple[tuple[str, Any], ...]) -> Any:
    members: dict[str, Any] = dict(facts)
    members |= {
        "_formula": kind,
        "_facts": facts,
        "__module__": kind.__module__,
        "__repr__": kind.__repr__,
        "__reduce__": lambda self: (_rebuilt, (kind, facts, vars(self))),
    }
    if isinstance(members.get("tested_range"), tuple):
        members["tested_range"] = dict(members["tested_range"])
    if members.get("t_on_range", (0, math.inf)) != (0, math.inf):
        members["log_cycles_to_failure"] = _held_log_cycles
        members["cycles_to_failure"] = LifetimeModel.cycles_to_failure
    return type(kind)(kind.__name__, (kind,), members)


def _held_log_cycles(self: Any, delta_t: Array, t_min: Array, t_on: Array) -> Array:
    return log_cycles(bare(self), delta_t, t_min, clip(t_on, *self.t_on_range))
