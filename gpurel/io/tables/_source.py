"""What every file format gives the table reader: headers, and columns in blocks of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from gpurel._errors import InputError, warn
from gpurel.io._numbers import MISSING, Growing, split_unit, tidy, to_numbers
from gpurel.io._units import is_unit
from gpurel.io.tables._layout import Layout
from gpurel.io.tables._preamble import statements
from gpurel.io.times import as_text


@contextmanager
def reading(name: object, kind: str) -> Iterator[None]:
    """Libraries raise errors of every type at a damaged file; the user gets one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition(". You might")[0].partition("\n")[0][:200]
        raise InputError(
            f"{name} cannot be read as {kind}: {reason or type(error).__name__}. "
            "It may be damaged or cut short. Save it again, or export it as CSV."
        ) from error


@contextmanager
def needs_extra(name: object, kind: str, extra: str) -> Iterator[None]:
    """Around the import of a library that is not installed with gpurel itself."""
    try:
        yield
    except ImportError:
        raise InputError(
            f"{name} is {kind}. To read it, run: pip install 'gpurel[{extra}]'"
        ) from None


class Source(ABC):
    """The cells of one table, read when they are asked for.

    Attributes:
        name: The file, as messages name it.
        headers: One for each column; "" where there is none.
        units: What a row of units says of each column, or "".
        preamble: The rows above the header.
        about: What a weather format says of the site and of its times.
        sample: The first rows, as text.
        decimal: The decimal mark that the user stated.
        usual_decimal: The one that the file suggests.
    """

    name: str
    headers: list[str]
    units: list[str]
    sample: list[list[str]]
    preamble: Sequence[list[str]] = ()
    about: Mapping[str, Any] = {}
    decimal: str | None = None
    usual_decimal: str | None = None

    @abstractmethod
    def blocks(self, columns: Sequence[int], *, text: bool) -> Iterator[list[np.ndarray]]:
        """The cells of `columns`, some rows at a time. With `text`, text stays as it is."""

    @abstractmethod
    def locate(self, row: int) -> str:
        """Where a user finds data row `row`, which counts from 0."""

    @cached_property
    def statements(self) -> list[str]:
        """The preamble as lines of text."""
        return statements(self.preamble)

    def adopt(self, layout: Layout, rows: Sequence[list[str]]) -> None:
        """Take the headers, units and preamble that were found among the first `rows`."""
        self.headers, self.units = layout.headers, layout.units
        self.preamble = rows[: layout.header]
        if layout.remark:
            warn(f"{self.name}: {layout.remark}")

    def utc_offset(self, column: int) -> float | None:
        """Seconds east of UTC, if the format records them for a column of dates."""
        return None

    def label(self, column: int) -> str:
        """A column as messages name it."""
        header = self.headers[column]
        return f"column {header[:60]!r}" if header else f"column {column + 1}"

    def where(self, column: int, row: int | None = None) -> str:
        """File, line and column."""
        line = "" if row is None else f"{self.locate(row)}, "
        return f"{self.name}, {line}{self.label(column)}"

    def locator(self, column: int, start: int) -> Callable[[int], str]:
        """`where` for the block that begins at row `start`."""
        return lambda row: self.where(column, start + row)

    def first(self, column: int) -> str:
        """The first cell of a column that is not empty."""
        cells = (tidy(row[column]) for row in self.sample if column < len(row))
        return next((cell for cell in cells if cell.lower() not in MISSING), "")

    def unit(self, column: int) -> str:
        """The unit that stands beneath the header, or in the cells themselves."""
        in_cell = split_unit(self.first(column))[1]
        return in_cell if is_unit(in_cell) else self.units[column]

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        """Whole columns as new float64 arrays, with NaN for the missing cells."""
        units = [self.unit(column) for column in columns]
        found = [Growing() for _ in columns]
        for block in self.blocks(columns, text=False):
            for column, unit, cells, values in zip(columns, units, block, found, strict=True):
                where, usual = self.locator(column, values.size), self.usual_decimal
                values.add(to_numbers(cells, where, decimal=self.decimal, usual=usual, unit=unit))
        if not found[0].size:
            raise InputError(f"{self.name} holds no rows of data.")
        return [values.finish() for values in found]

    def expect(self, columns: Sequence[int]) -> None:  # noqa: B027
        """Take note that these columns' numbers will be asked for."""

    def texts(self, column: int) -> list[str]:
        """A whole column as text."""
        blocks = self.blocks([column], text=True)
        return [tidy(as_text(cell)) for (cells,) in blocks for cell in cells.tolist()]


class Loaded(Source):
    """Columns that a library has read: (header, unit, cells). `lines` numbers their rows."""

    def __init__(
        self,
        name: str,
        columns: Sequence[tuple[str, str, np.ndarray]],
        decimal: str | None,
        lines: Sequence[int] | None = None,
    ) -> None:
        self.name, self.decimal, self._lines = name, decimal, lines
        self.headers = [header for header, _, _ in columns]
        self.units = [unit for _, unit, _ in columns]
        self._cells = [cells for _, _, cells in columns]
        self.sample = [[str(c[row]) for c in self._cells] for row in range(len(self._cells[0][:5]))]

    def locate(self, row: int) -> str:
        return f"row {row + 1}" if self._lines is None else f"line {self._lines[row]}"

    def blocks(self, columns: Sequence[int], *, text: bool) -> Iterator[list[np.ndarray]]:
        yield [self._cells[column] for column in columns]
