"""What a user may say about a table, how errors name those options, and the limits on size."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from gpurel._errors import InputError, unknown

MAX_FILE_BYTES = 16 << 30
MAX_ROWS = 100_000_000  # three years at 1 s
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 100_000
MAX_HEADER_ROWS = 500
MAX_SHEET_CELLS = 20_000_000
MAX_UNPACKED_BYTES = 4 << 30
MAX_NESTING = 8
BLOCK_ROWS = 1 << 18

FILLS = ("linear", "hold", "zero", "keep")
SPIKES = ("drop", "keep")
_DURATIONS = ("dt", "start", "end")
DATE_ORDERS = ("dmy", "mdy", "ymd")


def option(name: str, value: str, quantity: str | None = None) -> str:
    """An option as both the command and a study spell it."""
    if quantity is not None:
        argument = f"{quantity}={value}"
        argument = f'"{argument}"' if " " in argument else argument
        return f'--{name} {argument} (in a study: {name}s = {{ {quantity} = "{value}" }})'
    key = value if name in _DURATIONS else f'"{value}"'
    return f"--{name.replace('_', '-')} {value} (in a study: {name} = {key})"


def window(elapsed: np.ndarray, start: float | None, end: float | None) -> slice:
    """The samples from `start` up to `end`, in seconds from the first. Negative ones count back.

    The record ends one step after its last sample.
    """
    last = float(elapsed[-1] - elapsed[-2]) if len(elapsed) > 1 else 0.0
    length = float(elapsed[-1]) + last

    def index(seconds: float) -> int:
        reached = elapsed >= seconds + length * (seconds < 0) - 1e-6 * last
        return int(reached.argmax()) if reached.any() else len(elapsed)

    kept = slice(index(start or 0.0), len(elapsed) if end is None else index(end))
    if kept.stop - kept.start < 2:
        raise InputError(
            f"start and end keep fewer than two samples of a record of {length:g} s. Give them in "
            "seconds from its first sample, or as negative seconds from its end."
        )
    return kept


def within(place: object, count: int, limit: int, things: str) -> None:
    """Refuse more than `limit` things."""
    if count > limit:
        raise InputError(
            f"{place}: more than {limit:,} {things}, which is the limit. Check that it is the "
            "right file, or export only the rows and columns that are needed."
        )


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table`, checked."""

    columns: Mapping[str, str | int | Sequence[str | int]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    dt: float | None = None
    fill: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    start: float | None = None
    end: float | None = None
    spikes: str | None = None

    def __post_init__(self) -> None:
        choices = {"fill": FILLS, "date_order": DATE_ORDERS, "decimal": (".", ",")}
        choices["spikes"] = SPIKES
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise unknown(name, getattr(self, name), allowed)
        for name in _DURATIONS:
            value = getattr(self, name)
            if isinstance(value, datetime.timedelta | np.timedelta64):
                value = float(np.timedelta64(value) / np.timedelta64(1, "s"))
                object.__setattr__(self, name, value)
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                positive = "positive " * (name == "dt")
                raise InputError(f"{name} must be a {positive}number of seconds, not {value!r}.")
        if self.dt is not None and self.dt <= 0:
            raise InputError(f"dt must be a positive number of seconds, not {self.dt!r}.")

    def named(self, quantity: str | None = None) -> list[tuple[str, str, str | int]]:
        """(quantity, device, header) for each column that the user has named."""
        found = []
        for key, headers in self.columns.items():
            name, _, device = key.partition(".")
            if quantity in (None, name):
                listed = [headers] if isinstance(headers, str | int) else headers
                found += [(name, device, header) for header in listed]
        return found
