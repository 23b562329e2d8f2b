"""What the commands share: their flags, loading a study, and JSON. Imports no JAX."""

import dataclasses
import functools
import json
import math
import os
import sys
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpurel._errors import InputError
from gpurel._kept_code import keep_code_in
from gpurel._plain import plain
from gpurel.cli._screen import progress_bar

if TYPE_CHECKING:
    from gpurel.study import Study


def option(*names: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    """A flag, for use inside `Annotated`."""
    return typer.Option(
        *names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
    )


Json = Annotated[bool, option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    option("--out", metavar="DIR", help="Where to save. Default: a new folder in gpurel-results."),
]
Force = Annotated[bool, option("--force", help="Replace what is already there.")]
Samples = Annotated[int | None, option("--samples", metavar="N", help="Monte Carlo samples.")]
Seed = Annotated[int | None, option("--seed", metavar="S", help="Seed of the random draws.")]
Method = Annotated[
    str | None,
    option(
        "--method",
        metavar="M",
        help="static, semi-dynamic, dynamic, electro-thermal, several with commas, or all.",
    ),
]
StudyFile = Annotated[
    Path | None, typer.Argument(metavar="STUDY", help="A study's TOML file.", show_default=False)
]
Example = Annotated[
    str | None, option("--example", metavar="NAME", help="A built-in study, in place of a file.")
]
Changes = Annotated[
    list[str] | None,
    option("--set", metavar="KEY=VALUE", help="Any key of the study: cooling.resistance=0.2."),
]

_table_flag = functools.partial(option, panel="Reading the table")
Columns = Annotated[
    list[str] | None,
    _table_flag("--column", metavar="QUANTITY=HEADER", help="Name a column, such as tj=Probe3."),
]
Units = Annotated[
    list[str] | None,
    _table_flag("--unit", metavar="QUANTITY=UNIT", help="State a unit, such as tj=K or time=ms."),
]
Dt = Annotated[
    float | None,
    _table_flag("--dt", metavar="SECONDS", help="Time step of a file with no time column."),
]
Fill = Annotated[
    str | None, _table_flag("--fill", metavar="HOW", help="Fill holes: linear, hold, zero or keep.")
]
DateOrder = Annotated[
    str | None, _table_flag("--date-order", metavar="ORDER", help="dmy, mdy or ymd.")
]
Timezone = Annotated[
    str | None,
    _table_flag("--timezone", metavar="ZONE", help="Zone of local times, such as Europe/Berlin."),
]
Sheet = Annotated[
    str | None, _table_flag("--sheet", metavar="SHEET", help="A sheet's name, or number from 1.")
]
Decimal = Annotated[
    str | None, _table_flag("--decimal", metavar="MARK", help="The decimal mark: . or ,")
]
Encoding = Annotated[
    str | None, _table_flag("--encoding", metavar="NAME", help="Text encoding, such as cp1252.")
]


def pairs(flag: str, items: Iterable[str] | None) -> list[tuple[str, str]]:
    """The two sides of each NAME=VALUE given to a repeatable flag."""
    found = []
    for item in items or ():
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}.")
        found.append((name, value))
    return found


def numbers(flag: str, items: Iterable[str] | None) -> dict[str, float]:
    """The NAME=NUMBER pairs given to a repeatable flag."""
    found = {}
    for name, text in pairs(flag, items):
        try:
            found[name] = float(text)
        except ValueError:
            found[name] = math.nan
        if not math.isfinite(found[name]):
            raise InputError(f"{flag} {name}: {text!r} is not a number. Write it like 0.05.")
    return found


def table_options(
    columns: list[str] | None = None,
    units: list[str] | None = None,
    *,
    sheet: str | None = None,
    **others: Any,
) -> dict[str, Any]:
    """The table flags that were given, as keywords of `gpurel.io.read_table`."""
    headers: dict[str, list[str]] = {}
    for quantity, header in pairs("--column", columns):
        headers.setdefault(quantity, []).append(header)
    options = {
        "columns": {name: each[0] if len(each) == 1 else each for name, each in headers.items()},
        "units": dict(pairs("--unit", units)),
        "sheet": int(sheet) if sheet and sheet.isdecimal() and len(sheet) < 4 else sheet,
        **others,
    }
    return {name: value for name, value in options.items() if value not in (None, {})}


@dataclasses.dataclass
class TableFlags:
    """How to read a table."""

    columns: Columns = None
    units: Units = None
    dt: Dt = None
    fill: Fill = None
    date_order: DateOrder = None
    timezone: Timezone = None
    sheet: Sheet = None
    decimal: Decimal = None
    encoding: Encoding = None
    start: Annotated[
        float | None,
        _table_flag(
            "--start",
            metavar="SECONDS",
            help="Leave out what comes before; negative counts from the end.",
        ),
    ] = None
    end: Annotated[
        float | None,
        _table_flag("--end", metavar="SECONDS", help="Leave out what comes from then on."),
    ] = None
    spikes: Annotated[
        str | None, _table_flag("--spikes", metavar="HOW", help="Lone samples: drop or keep.")
    ] = None

    def options(self) -> dict[str, Any]:
        """Those that were given, as keywords of `gpurel.io.read_table`."""
        return table_options(**vars(self))


_required_flag = functools.partial(option, panel="The requirement")


@dataclasses.dataclass
class RequirementFlags:
    """The keys of [requirement]."""

    years: Annotated[
        float | None, _required_flag("--years", metavar="Y", help="The life that is required.")
    ] = None
    reliability: Annotated[
        float | None,
        _required_flag(
            "--reliability", metavar="R", help="The share that must last. Default: 0.9."
        ),
    ] = None
    confidence: Annotated[
        float | None, _required_flag("--confidence", metavar="C", help="How surely. Default: 0.9.")
    ] = None

    def applied(self, study: "Study") -> "Study":
        """`study` with these in place of its own."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if not given:
            return study
        if study.requirement is None and self.years is None:
            raise InputError(f"--{next(iter(given))} needs a required life. Give --years too.")
        own = {} if study.requirement is None else study.requirement.model_dump()
        try:
            return study.replace(requirement=own | given)
        except InputError as error:
            raise InputError(str(error).replace("requirement.", "--", 1)) from None


@dataclasses.dataclass
class OutputFlags:
    """Where and how to give the results."""

    out: Out = None
    force: Force = False
    as_json: Json = False


def value_of(text: str) -> Any:
    """A flag's text as a study would hold it: a number, true or false, a list, a table or text."""
    for form in (text, f"[{text}]" if "," in text else "?"):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {form}")["value"]
    with suppress(ValueError):
        return float(text)
    return text


def study_value(key: str, text: str) -> Any:
    """`value_of` for a key of a study. A file is looked for in the present folder first."""
    value = value_of(text)
    names_file = key.endswith(("file", "weather", "off_temperature")) and isinstance(value, str)
    return os.path.abspath(value) if names_file and os.path.isfile(value) else value


def changes(items: Iterable[str] | None) -> dict[str, Any]:
    """The keys of a study that --set changes."""
    return {key: study_value(key, text) for key, text in pairs("--set", items)}


def load_study(
    path: Path | None, example: str | None, changes: dict[str, Any] | None = None
) -> "Study":
    """The study that a STUDY argument or --example names."""
    if (path is None) == (example is None):
        raise InputError("Name either a study file or an example, as in --example pv-inverter.")
    with progress_bar("Reading the study"):
        start_jax()
        from gpurel import examples, study

        return study.load(path or examples.locate(str(example)), changes=changes)


def cache_folder() -> Path:
    """The user's folder for what gpurel can make again."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    if not base:
        base = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return Path(base) / "gpurel"


def start_jax() -> None:
    """Keep all compiled code on disk, so that the next command reuses it."""
    import jax

    folder = cache_folder() / "compiled"
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        return
    keep_code_in(folder)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def print_json(data: Any) -> None:
    """Print strict JSON on standard output: what is infinite or undefined is null."""
    print(json.dumps(plain(data), indent=2, allow_nan=False))
