"""From the user's `variation` and `correlation` to each component's draws."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpurel._clock import namespace
from gpurel._compute import is_traced, sobol_directions, stream_key
from gpurel._errors import InputError, unknown
from gpurel._tree import parameters, require, with_fields
from gpurel.montecarlo._distributions import Distribution, as_distribution
from gpurel.montecarlo._draws import LIFE, STRESSES, TOLERANCES, Draws
from gpurel.montecarlo._shift import median_over_n_f

CAPACITOR = "capacitor"
# All chips of one converter sit on the same sink, in the same air.
_COMMON = ("r_sink", "ambient")


class Sampling(NamedTuple):
    """What, beside the variation, decides the draws."""

    method: str
    seed: int
    chip: int
    sobol_samples: int | None


class Stream(NamedTuple):
    """One source of chance.

    Attributes:
        name: It keys the random numbers, and holds a "/" if each chip has its own.
        doubt: Whether all units share its value.
        cause: The entries of the variation that it moves: its own, and those correlated with it.
    """

    name: str
    doubt: bool
    cause: str


class DrawPlan(NamedTuple):
    """The draws of each component with their streams, and the dynamic method's noise apart."""

    draws: dict[str, Draws]
    streams: dict[str, list[Stream]]
    noise: dict[str, Distribution]
    described: dict[str, dict[str, str]]
    notes: list[str]

    @property
    def doubts(self) -> list[Stream]:
        """The streams that all units share, each once."""
        found = {s.name: s for streams in self.streams.values() for s in streams if s.doubt}
        return list(found.values())

    def scatters(self, part: str) -> bool:
        """Whether like chips of one converter differ."""
        return part in self.noise or any("/" in stream.name for stream in self.streams[part])

    def keyed(self, sampling: Sampling, held: Mapping[str, Any] | None = None) -> "DrawPlan":
        """The plan for that seed and chip, with some streams `held` at these normal scores."""
        names = dict.fromkeys(s.name for streams in self.streams.values() for s in streams)
        dimensions, directions = {name: k for k, name in enumerate(names)}, None
        if sampling.sobol_samples is not None:
            directions = sobol_directions(len(names) * (sampling.chip + 1), sampling.sobol_samples)
        draws = {}
        for part, streams in self.streams.items():
            own = [(s.name, sampling.chip * ("/" in s.name)) for s in streams]
            keys = [stream_key(sampling.seed, f"{name}/{chip}") for name, chip in own]
            rows = [dimensions[name] + chip * len(names) for name, chip in own]
            scores = [(held or {}).get(s.name, np.nan) for s in streams]
            draws[part] = with_fields(
                self.draws[part],
                keys=np.array(keys, np.uint32),
                directions=None if directions is None else directions[rows],
                held=namespace(scores).array(scores, dtype=float),
            )
        return self._replace(draws=draws)


def subjects_of(chain: Any) -> dict[str, Any]:
    """What wears out in a chain: the lifetime model of each mechanism, and the capacitor."""
    models = {name: chain.models[name] for name in chain.mechanisms}
    return models | ({} if chain.capacitor is None else {CAPACITOR: chain.capacitor})


def _offered(component: str, subject: Any, chain: bool) -> dict[str, str]:
    """The names that reach a component, more specific ones last, and the quantity of each."""
    if component == CAPACITOR:
        # The time constant smooths the ripple current once, before any sample is drawn.
        fields = [name for name in parameters(subject) if name != "time_constant"]
        own = {f"{CAPACITOR}.{name}": name for name in (*fields, LIFE)}
        return {"ambient": "ambient", **own}
    names = [*parameters(subject), LIFE, *STRESSES, *(TOLERANCES if chain else ())]
    own = {f"{component}.{name}": name for name in names if chain and name not in _COMMON}
    return {name: name for name in names} | own


def _check(name: str, quantity: str, distribution: Distribution) -> None:
    if quantity == "ambient" and not distribution.absolute:
        raise InputError(
            "'ambient' is an offset in kelvin, so its variation cannot be a share. Write "
            "Normal(sd=2, absolute=True), or in a study ambient = { sd = 2, absolute = true }."
        )
    if quantity in (LIFE, *TOLERANCES) and quantity != "ambient" and distribution.absolute:
        raise InputError(f"{name!r} is a factor on the nominal value. Give a relative variation.")


def _cholesky(streams: list[str], correlation: Mapping[tuple[str, str], float]) -> np.ndarray:
    matrix = np.eye(len(streams))
    for (first, second), rho in correlation.items():
        i, j = streams.index(first), streams.index(second)
        matrix[i, j] = matrix[j, i] = rho
    try:
        # The slack lets a correlation of exactly 1 through.
        return np.linalg.cholesky(matrix + 1e-13 * np.eye(len(streams)) * bool(correlation))
    except np.linalg.LinAlgError as error:
        raise InputError(
            "These correlations contradict each other (their matrix is not positive definite). "
            "Weaken them, or give them with more digits."
        ) from error


def _pairs(correlation: Mapping[Any, float], given: Mapping[str, Any]) -> None:
    for pair, rho in correlation.items():
        if not (isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1]):
            raise InputError(
                f"A correlation needs two names, as in {{('a', 'alpha'): -0.9}}: {pair!r}."
            )
        require(f"The correlation of {pair[0]} and {pair[1]}", rho, at_least=-1, at_most=1)
        for name in pair:
            if name not in given:
                raise unknown("varied quantity (in the correlation)", name, given)


def _in_use(quantity: str, subject: Any, method: str) -> bool:
    others = STRESSES if method == "electro-thermal" else TOLERANCES
    return quantity in parameters(subject) or quantity not in others


def _is_doubt(part: str, subject: Any, quantity: str, distribution: Distribution) -> bool:
    if distribution.shared is not None:
        return distribution.shared
    return part != CAPACITOR and quantity in parameters(subject)


def _causes(names: Iterable[str], correlation: Mapping[tuple[str, str], float]) -> dict[str, str]:
    """For each name, the list of all that are correlated with it, directly or not."""
    groups = {name: {name} for name in names}
    for first, second in correlation:
        joined = groups[first] | groups[second]
        groups |= dict.fromkeys(joined, joined)
    return {name: ", ".join(sorted(group)) for name, group in groups.items()}


def _draws(
    part: str,
    subject: Any,
    chosen: dict[str, Distribution],
    pairs: Mapping[tuple[str, str], float],
    causes: Mapping[str, str],
) -> tuple[Draws, list[Stream]]:
    """One component's draws, as yet without keys. All arguments go by quantity."""
    doubt = {name for name, each in chosen.items() if _is_doubt(part, subject, name, each)}
    common = {*doubt, *_COMMON}
    # Common quantities come first: the factor then keeps them the same in every component. So
    # does doubt that is correlated with a scatter, which could otherwise not be held alone.
    first = doubt if any((a in doubt) != (b in doubt) for a, b in pairs) else common
    names = sorted(chosen, key=lambda name: (name not in common, name not in first, name))
    streams = []
    for name in names:
        shared = f"{part}.{name}" if part == CAPACITOR and name not in _COMMON else name
        stream = shared if name in common else f"{part}/{name}"
        streams.append(Stream(stream, name in doubt, causes[name]))
    mixing = tuple({k: w for k, w in enumerate(row) if w} for row in _cholesky(names, pairs))
    draws = Draws(tuple(names), chosen, None, mixing)
    tested = {LIFE, *parameters(subject)} - doubt
    median = median_over_n_f(subject, draws, [k for k, name in enumerate(names) if name in tested])
    return with_fields(draws, median=median), streams


def _check_names(given: Iterable[str], offered: Mapping[str, Mapping[str, str]]) -> None:
    for name in given:
        if name in TOLERANCES and name not in offered.get("", TOLERANCES):
            raise InputError(
                f"{name!r} varies the losses or the cooling, which a temperature profile no "
                "longer has. Simulate a gr.chain.Chain with method='electro-thermal'."
            )
        if name.startswith(f"{CAPACITOR}.") and CAPACITOR not in offered:
            raise InputError(f"{name!r} is varied, but there is no capacitor. Leave it out.")
        if not any(name in names for names in offered.values()):
            general = (n for names in offered.values() for n in names)
            raise unknown("variation", name, (n for n in general if ("." in n) <= ("." in name)))


def _notes(
    part: str, subject: Any, chosen: Mapping[str, Distribution], median: Any
) -> Iterator[str]:
    for name, value in parameters(subject).items():
        if name in chosen and value == 0 and not chosen[name].absolute:
            yield f"{name} is 0, so its relative variation has no effect."
    if median is not None:
        yield (
            f"N_f of {part or 'the model'} stands for {subject.stands_for}, so with the scatter "
            f"between units its median life is {median:.3g} times the nominal one."
        )


def plan(
    subjects: Mapping[str, Any],
    variation: Mapping[str, Any],
    correlation: Mapping[tuple[str, str], float],
    sampling: Sampling,
    *,
    chain: bool,
) -> DrawPlan:
    """The draws for `subjects`: each component's lifetime model, or the capacitor."""
    given = {name: as_distribution(name, value) for name, value in variation.items()}
    offered = {part: _offered(part, subject, chain) for part, subject in subjects.items()}
    _check_names(given, offered)
    _pairs(correlation, given)
    result, used, causes = DrawPlan({}, {}, {}, {}, []), set(), _causes(given, correlation)
    for part, subject in subjects.items():
        reaching = {
            name: quantity
            for name, quantity in offered[part].items()
            if name in given and _in_use(quantity, subject, sampling.method)
        }
        used |= set(reaching)
        for name, quantity in reaching.items():
            _check(name, quantity, given[name])
        chosen = {quantity: given[name] for name, quantity in reaching.items()}
        pairs = {
            (reaching[a], reaching[b]): rho
            for (a, b), rho in correlation.items()
            if a in reaching and b in reaching
        }
        once = dict(chosen)
        if sampling.method == "dynamic" and "tj" in chosen and not chosen["tj"].shared:
            if any("tj" in pair for pair in pairs):
                raise InputError(
                    "The dynamic method draws 'tj' anew at every step, so it cannot be correlated. "
                    "Drop that correlation, or use the semi-dynamic method."
                )
            result.noise[part] = once.pop("tj")
        own = {quantity: causes[name] for name, quantity in reaching.items()}
        result.draws[part], result.streams[part] = _draws(part, subject, once, pairs, own)
        if not is_traced((chosen, subject, median := result.draws[part].median)):
            result.described[part] = {name: d.describe() for name, d in chosen.items()}
            result.notes.extend(_notes(part, subject, chosen, median))

    for a, b in correlation:
        if a in used and b in used and not any(a in o and b in o for o in offered.values()):
            raise InputError(f"{a!r} and {b!r} belong to different parts and cannot be correlated.")
    if unused := [name for name in given if name not in used]:
        result.notes.append(f"The {sampling.method} method does not vary {', '.join(unused)}.")
    return result.keyed(sampling)
