"""The figures of a run, as the dictionaries and curves that `Results` holds."""

import functools
import platform
import sys
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import jax
import numpy as np

from gpurel import __version__
from gpurel._compute import devices
from gpurel.study._confidence import Assurance
from gpurel.study._definition import Definition
from gpurel.study._sampling import Estimate, MethodRun, counted, fitted
from gpurel.study.sections import Requirement
from gpurel.system import RANDOM

_LONGEST_LIST = 200
_CURVE_POINTS = 400
_ABSOLUTE_UNITS = {"ambient": "K", "tj": "K", "delta_t": "K", "t_min": "K", "t_on": "s"}


def _quantiles(estimate: Estimate) -> dict[str, Any]:
    """B1 and B10 with 95 % intervals."""
    figures: dict[str, Any] = {}
    for x, years in zip((1, 10), estimate.b(np.array([1.0, 10.0])), strict=True):
        figures |= {f"b{x}_years": float(years), f"b{x}_interval": estimate.interval(x)}
    return figures


def _life(life: Any, estimator: str, systems: Any = None) -> dict[str, Any]:
    """A fit's or diagram's quantiles by both estimators, led by the study's.

    For a diagram, the "systems" estimator takes the figures of the simulated `systems`.
    """
    both = {"weibull_": _quantiles(fitted(life)), "sample_": _quantiles(counted(life))}
    chosen = both["sample_" if estimator == "systems" else "weibull_"]
    if systems is not None and estimator == "systems":
        chosen = {key: systems[key] for key in chosen}
    return chosen | {prefix + key: x for prefix, own in both.items() for key, x in own.items()}


def _fitted(fit: Any, estimator: str) -> dict[str, Any]:
    return {"weibull_shape": fit.shape, "weibull_scale_years": fit.scale, **_life(fit, estimator)}


def method_figures(study: Definition, run: MethodRun) -> dict[str, Any]:
    """What one method gives for each component and for the system."""
    if run.systems is not None and run.estimator == "systems":
        shares = study._systems().failure_shares(run.chips, run.systems.lives)
    else:
        shares = run.diagram.failure_shares(10)
    parts = [name for name in shares if name != RANDOM]
    systems = run.systems and _fitted(run.systems, run.estimator)
    return {
        "method": run.method,
        "samples": run.size,
        "replicates": next(iter(run.samples.values())).replicates,
        "seconds": run.seconds,
        "standard_deviations": _spreads(study, run),
        "approximations": {name: each.approximation for name, each in run.samples.items()},
        "components": [
            {
                "name": name,
                **_fitted(fit, run.estimator),
                "failure_share": shares.get(name, 0.0),
            }
            for name, fit in run.fits.items()
        ],
        "system": {
            **_life(run.diagram, run.estimator, systems),
            "weakest": parts[0] if parts else None,
            "failure_shares": shares,
            "sample_by_sample": systems,
        },
    }


def _spreads(study: Definition, run: MethodRun) -> dict[str, str]:
    """Each varied quantity's distribution: once if all chips agree on it, else by component."""
    found = {name: each.standard_deviations for name, each in run.samples.items()}
    plan, spreads = run.simulation.plan, {}
    for component, quantities in found.items():
        streams = zip(plan.draws[component].names, plan.streams[component], strict=True)
        doubts = [name for name, stream in streams if stream.doubt]
        for name, text in quantities.items():
            common = all(found[chip].get(name) == text for chip in study.chain.mechanisms)
            own = f"{component}.{name}"
            if name in _ABSOLUTE_UNITS and not any(x in text for x in ("%", "logarithm", "shape")):
                text += f" (in {_ABSOLUTE_UNITS[name]})"
            text += "; doubt" if name in doubts else "; scatter"
            spreads[name if common and own not in study.variation else own] = text
    return spreads


def requirement_figures(requirement: Requirement, assurance: Assurance) -> dict[str, Any]:
    """What is required, and how the life compares with it."""
    return requirement.model_dump() | {
        "life_years": assurance.life,
        "life_interval": assurance.interval,
        "met": bool(assurance.life >= requirement.years),
        "margin": assurance.life / requirement.years,
        "costs": [cost._asdict() for cost in assurance.costs],
    }


def curves(run: MethodRun) -> dict[str, Any]:
    """Unreliability from well before the system's B1 until nearly all have failed."""
    marks = np.append(run.system.b(np.array([0.01, 1, 99.9])), run.diagram.b(0.1))
    marks = marks[(marks > 0) & np.isfinite(marks)]
    first, last = (marks.min(), marks.max()) if marks.size else (1.0, 100.0)
    years = np.geomspace(first / 2, 4 * last, _CURVE_POINTS)
    found = {
        "years": years,
        "system": run.system.unreliability(years),
        "system_weibull": run.diagram.unreliability(years),
        "system_samples": run.diagram.sample_unreliability(years),
        "components": {
            name: run.estimate(fit).unreliability(years) for name, fit in run.fits.items()
        },
    }
    if run.systems is not None:
        found["sample_by_sample"] = run.systems.sample_unreliability(years)
    return found


def _abridged(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _abridged(item) for key, item in value.items()}
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return f"a list of {len(value):,} values"
    return [_abridged(item) for item in value] if isinstance(value, list) else value


def inputs(study: Definition) -> dict[str, Any]:
    """What was asked, as written and as resolved."""
    return {
        "study": _abridged(study._source.document),
        "parameters": study.parameters(),
        "montecarlo": dict(study.settings) | {"method": study.methods},
        "system": study.system,
        "correlation": [{"between": pair, "rho": rho} for pair, rho in study.correlation.items()],
        "files": study._source.files,
        "changed_in_python": study._source.changes,
    }


@functools.cache
def _version(library: str) -> str:
    return getattr(sys.modules.get(library), "__version__", None) or metadata.version(library)


def environment() -> dict[str, Any]:
    """The software and hardware of this run."""
    libraries = ("jax", "jaxlib", "equinox", "numpy", "scipy", "pandas", "pvlib")
    device = devices()[0]
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {
            "gpurel": __version__,
            "python": platform.python_version(),
            **{name: _version(name) for name in libraries},
        },
        "device": " ".join(dict.fromkeys((device.platform, device.device_kind))),
        "devices": jax.device_count(device.platform),
        "precision": jax.dtypes.canonicalize_dtype(float).name,
    }
