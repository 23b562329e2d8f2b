"""Results as HTML: the whole report, and its first page for a notebook."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from jinja2.bccache import Bucket

from gpurel._errors import InputError
from gpurel._files import atomic_write
from gpurel._kept_code import code_folder
from gpurel._plain import printable
from gpurel._saved import SavedResults
from gpurel._units import STRESS_UNITS, YEAR
from gpurel.report import _numbers, _tables
from gpurel.report._figures import figures
from gpurel.report._inputs import written_and_used
from gpurel.report._selection import chips, ranked
from gpurel.report._verdict import verdict

_STRESSES = {
    "delta_t": "ΔT",
    "t_on": "heating time",
    "t_min": "lowest temperature",
    "t_mean": "mean temperature",
    "t_max": "highest temperature",
}
_METHODS = {
    "static": "reduces the profile to one equivalent cycle, whose stresses each sample varies",
    "semi-dynamic": "varies the stresses of the whole profile together, once in each sample",
    "dynamic": "varies the temperature at every step, and counts the cycles of each sample anew",
    "electro-thermal": "runs losses, cooling and counting for each sample's own tolerances",
}


class _KeptTemplates(jinja2.BytecodeCache):
    """Compiled templates, among the command's kept code. One that is unreadable is made again."""

    def _file(self, bucket: Bucket) -> Path | None:
        if (folder := code_folder()) is None:
            return None
        # Jinja sees a change of the template, but not one of its own version or of our settings.
        maker = hashlib.sha256(Path(__file__).read_bytes() + jinja2.__version__.encode())
        return folder / f"{maker.hexdigest()[:16]}-{bucket.key}"

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            if file := self._file(bucket):
                bucket.bytecode_from_string(file.read_bytes())

    def dump_bytecode(self, bucket: Bucket) -> None:
        if file := self._file(bucket):
            with suppress(InputError), atomic_write(file, together=False) as kept:
                bucket.write_bytecode(kept)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        bytecode_cache=_KeptTemplates(),
        loader=jinja2.PackageLoader("gpurel.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: type(value)(printable(value)) if isinstance(value, str) else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("number", "brief", "between", "percent", "duration", "given", "prose"):
        templates.filters[name] = getattr(_numbers, name)
    templates.filters |= {"whole": "{:,}".format, "tested": _tested}
    templates.filters["file_name"] = _tables.file_name
    return templates


def _tested(ranges: dict[str, list[float | None]]) -> str:
    words = []
    for stress, ends in ranges.items():
        name, unit = _STRESSES.get(stress, stress), STRESS_UNITS.get(stress, "")
        low, high = (None if end is None else _numbers.brief(end) for end in ends)
        span = f"{low} to {high}" if low and high else f"from {low}" if low else f"up to {high}"
        words.append(f"{name} {span}\xa0{unit}".strip())
    return "; ".join(words) or "not stated"


def _with_files_by_name(summary: dict[str, Any]) -> dict[str, Any]:
    """A report is handed on, and its reader has no use for the author's folders."""
    texts = {key: summary[key] for key in ("warnings", "assumptions")}
    for path in (file["path"] for file in summary["inputs"]["files"]):
        name = _tables.file_name(path)
        texts = {key: [text.replace(path, name) for text in each] for key, each in texts.items()}
    return summary | texts


def _answer(results: SavedResults) -> dict[str, Any]:
    """What the first page needs."""
    summary, parts = _with_files_by_name(results.summary), ranked(results)
    models: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for part in (parts[name] for name in chips(results)):
        key = (part["model"], part["model_source"], part["stands_for"], str(part["tested_range"]))
        models.setdefault(key, []).append(part)
    return {
        "summary": summary,
        "system": summary["system"],
        "results": results,
        "verdict": verdict(results),
        "tables": _tables,
        "parts": parts,
        "chips": chips(results),
        "models": list(models.values()),
    }


def _profiles(results: SavedResults) -> Iterator[dict[str, Any]]:
    damage = results.cycles[chips(results)[0]]
    total = damage["damage_per_year"].sum()
    for place, profile in enumerate(results.summary["profiles"]):
        own = np.sum(damage["damage_per_year"], where=damage["profile"] == place)
        yield profile | {
            "passes": profile["share"] * YEAR / profile["duration_s"],
            "damage_share": own / total if total else None,
        }


def _variation(methods: list[dict[str, Any]]) -> dict[tuple[str, str], list[str]]:
    """The methods in which each quantity has each distribution."""
    found: dict[tuple[str, str], list[str]] = {}
    for run in methods:
        for spread in run["standard_deviations"].items():
            found.setdefault(spread, []).append(run["method"])
    return found


def render(template: str, **values: Any) -> str:
    """A template of this package, filled in. All text in `values` is shown as text."""
    return _templates().get_template(template).render(values)


def page(results: SavedResults, files: dict[str, str]) -> str:
    """The report. `files` describes those that are saved beside it."""
    written, used = written_and_used(results.summary["inputs"])
    return render(
        "report.html",
        **_answer(results),
        figures=figures(results),
        profiles=list(_profiles(results)),
        method_words=_METHODS,
        variation=_variation(results.summary["methods"]),
        written=written,
        used=used,
        files=files,
    )


def overview(results: SavedResults) -> str:
    """The verdict, its warnings and the parts, as a notebook shows them."""
    return render("notebook.html", **_answer(results))


def render_verdict(results: SavedResults) -> str:
    """The verdict and its warnings alone, for a page that has `answer.css`."""
    return render("verdict.html", **_answer(results))
