"""Tables in text: CSV, TSV and columns set apart by spaces, read in blocks of bounded size."""

import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from gpurel._errors import InputError, warn
from gpurel.io._numbers import Growing, decimal_mark, tidy
from gpurel.io._options import MAX_COLUMNS, MAX_LINE_BYTES, MAX_ROWS, Options, option, within
from gpurel.io._text import MIB, detect_encoding, refuse_binary
from gpurel.io.tables._dialect import REMARK, SPACE, detect, multiline, split_line
from gpurel.io.tables._layout import COMMENT, SAMPLE_ROWS, is_footer, is_value
from gpurel.io.tables._source import Source

BLOCK_CHARACTERS = 4 * MIB
_KEPT_BYTES = 32 * MIB
_FOOTER_LINES = 100
_NARROW = 3
_NEWLINE, _QUOTE = b'\n"'


class Delimited(Source):
    """A table in a text file. Each request for columns is one pass through pandas' C parser."""

    def __init__(self, path: Path, size: int, options: Options) -> None:
        self.name, self._path, self.decimal = str(path), path, options.decimal
        self._kept = path.read_bytes() if size <= _KEPT_BYTES else None
        self._stamp = size, path.stat().st_mtime_ns
        with self._open() as file:
            self._encoding = detect_encoding(file.read(MIB), path, options.encoding)
        with self._open_text() as file:
            head = file.read(2 * MIB)
        refuse_binary(head, path)
        lines = head.lstrip("\ufeff").replace("\0", "").rstrip("\x1a").split("\n", SAMPLE_ROWS)
        for number, line in enumerate(lines[:SAMPLE_ROWS], start=1):
            within(f"{path}, line {number}", len(line), MAX_LINE_BYTES, "characters in a line")
            cells = max(map(line.count, ",;\t|"))
            within(
                f"{path}, line {number}",
                max(cells, len(line.split()) - 1) + 1,
                MAX_COLUMNS,
                "columns",
            )
        lines = lines[:-1] if len(lines) > SAMPLE_ROWS or len(head) == 2 * MIB else lines
        lines = [REMARK.sub("", line) for line in lines]
        found = detect(lines, options)
        if found is None:
            raise InputError(
                f"{path} holds no rows of numbers in its first {SAMPLE_ROWS} lines. A table has "
                "a row for each sample, and commas, semicolons, tabs or spaces between cells."
            )
        self._delimiter, rows, layout = found
        self.adopt(layout, rows)
        self._first = layout.first
        self._header_line = lines[layout.header].encode() if layout.header < layout.first else b""
        self.sample = [
            row for row in rows[layout.first :] if any(row) and not COMMENT.match(row[0])
        ] or [[]]
        some = self.sample[::5] + self.sample[:50]
        self.usual_decimal = decimal_mark({tidy(cell) for row in some for cell in row})
        self._doubtful = self.usual_decimal is None and self._delimiter == ";"
        self._skipped: list[np.ndarray] = []
        self._passed = False
        self._ahead: dict[int, np.ndarray] = {}
        # A long, narrow file is read in one pass: its other columns will be asked for next.
        narrow = self._kept is None and len(self.headers) <= _NARROW
        self._expected: Sequence[int] = range(len(self.headers)) if narrow else ()
        self._refuse_ambiguous_comma()

    def _refuse_ambiguous_comma(self) -> None:
        """Lines such as "25,5" with no header are one column or two."""
        if self._delimiter != "," or self.decimal or self.headers != ["", ""]:
            return
        if all(re.fullmatch(r"-?\d{1,15}(,\d+)?", ",".join(row)) for row in self.sample):
            steps = np.diff([int(row[0]) for row in self.sample])
            if len(steps) < 2 or steps.min() != steps.max() or steps[0] <= 0:
                raise InputError(
                    f"{self.name}, line {self._first + 1}: {','.join(self.sample[0])!r} could be "
                    "two columns, or one with a decimal comma. Add a header, or state the "
                    f"decimal mark with {option('decimal', ',')}, or the same with a point."
                )

    def _open(self) -> BinaryIO:
        if self._kept is not None:
            return io.BytesIO(self._kept)
        status = self._path.stat() if self._path.exists() else None
        if status is None or (status.st_size, status.st_mtime_ns) != self._stamp:
            raise InputError(f"{self.name} changed while it was being read. Try again.")
        return self._path.open("rb")

    def _open_text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self._open(), self._encoding, "replace")

    def locate(self, row: int) -> str:
        line = row
        if self._skipped:
            skipped = np.concatenate(self._skipped)
            line += int(np.searchsorted(skipped - np.arange(len(skipped)), row, side="right"))
        return f"line {self._first + line + 1}"

    def _pieces(self) -> Iterator[bytes]:
        """The text below the header and above any footer, in whole lines of UTF-8."""
        with self._open_text() as file:
            for _ in range(self._first):
                file.readline()
            text, line = file.read(BLOCK_CHARACTERS).lstrip("\ufeff"), self._first
            while text:
                text += file.readline(MAX_LINE_BYTES + 1)
                if '"' in text and text.count('"') % 2:  # do not cut a cell that spans lines
                    for more in islice(iter(lambda: file.readline(MAX_LINE_BYTES + 1), ""), 50):
                        text += more
                        if more.count('"') % 2:
                            break
                following = file.read(BLOCK_CHARACTERS)
                if len(following) < BLOCK_CHARACTERS:
                    text, following = self._without_footer(text + following, line), ""
                text = REMARK.sub("", text) if "# " in text else text
                piece = text.removesuffix("\n").encode(errors="replace") + b"\n"
                yield piece
                text, line = following, line + piece.count(b"\n")

    def _without_footer(self, text: str, line: int) -> str:
        lines = text.rstrip("\x1a\0").rsplit("\n", _FOOTER_LINES)
        notes: list[int] = []
        end = len(lines)
        while end > 1 and len(last := lines[end - 1]) <= MAX_LINE_BYTES:
            row = split_line(last, self._delimiter)
            if any(map(str.strip, row)) and not COMMENT.match(last):
                if not is_footer(row, self.sample[0]) or last.count('"') % 2:
                    break
                notes.append(end - 1)
            end -= 1
        text = "\n".join(lines[:end])
        if notes and notes[-1] == end and not self._passed:  # no empty line sets it apart
            number = line + text.count("\n") + 2
            warn(f"{self.name}, line {number}: {lines[end][:40]!r} is not data, and was left out.")
        return text

    def _joined(self, piece: bytes, line: int) -> bytes:
        """`piece` with each record on one line and its quotes in pairs, and no line lost."""
        lines = piece.decode().split("\n")
        for index, record, span in list(multiline(lines, self._delimiter)):
            cells = (re.sub('["\n]', " ", cell) for cell in record)
            joined = self._delimiter.join(f'"{cell}"' for cell in cells)
            lines[index : index + span] = [joined] + [""] * (span - 1)
        return "\n".join(t.replace('"', "'") if t.count('"') % 2 else t for t in lines).encode()

    def _data_lines(self, piece: bytes, line: int) -> tuple[bytes, np.ndarray, int]:
        """`piece` with only its rows of data, which lines were dropped, and the most cells."""
        if b"\0" in piece:
            piece = piece.replace(b"\0", b"?")
        codes = np.frombuffer(piece, np.uint8)
        ends = np.flatnonzero(codes == _NEWLINE)
        lengths = np.diff(ends, prepend=-1)
        place = f"{self.name}, line {line + lengths.argmax() + 1}"
        within(place, int(lengths.max()) - 1, MAX_LINE_BYTES, "characters in a line")
        if self._delimiter == SPACE:
            gaps = (codes == 32) | (codes == 9) | (codes == _NEWLINE)
            cuts = ~gaps & np.r_[True, gaps[:-1]]
        else:
            cuts = codes == ord(self._delimiter)
        if b'"' in piece:
            inside = np.logical_xor.accumulate(codes == _QUOTE)
            if inside[ends].any():
                return self._data_lines(self._joined(piece, line), line)
            cuts &= ~inside | (codes == _QUOTE)
        starts = ends - lengths + 1
        cells = np.diff(np.searchsorted(np.flatnonzero(cuts), ends), prepend=0)
        cells += self._delimiter != SPACE

        width = len(self.headers)
        filler = b" \t" + self._delimiter.encode() + b'"' * (width > 1)
        lead = codes[starts]
        drop = np.zeros(len(ends), bool)
        if (lead - np.uint8(48) > 9).any():
            bare = np.frombuffer(b"\n" + piece.translate(None, filler), np.uint8)
            lead = bare[np.flatnonzero(bare == _NEWLINE)[:-1] + 1]
            drop = lead == _NEWLINE
            repeated = self._header_line.translate(None, filler)[:1]
            for index in np.flatnonzero(np.isin(lead, list(b"#%!/" + repeated))):
                raw = piece[starts[index] : ends[index]]
                drop[index] = raw == self._header_line or COMMENT.match(raw.decode().lstrip('"'))

        wrong = ~drop & ((cells != width) if self._delimiter == SPACE else (cells > width))
        for index in np.flatnonzero(wrong):
            text = piece[starts[index] : ends[index]].decode()
            row = split_line(text, self._delimiter)
            extra = [cell for cell in row[width:] if cell.strip()]
            # A remark after the last column is harmless; a shifted value is not.
            if len(row) < width or any(map(is_value, extra)):
                raise InputError(
                    f"{self.name}, line {line + index + 1}: {text[:60]!r} has {len(row)} cells "
                    f"where the table has {width} columns. Give every column a header and every "
                    "row its cells; if numbers have decimal commas, set cells apart by semicolons."
                )
        if width == 1 and not self._passed and (blank := drop & (lead == _NEWLINE)).any():
            warn(
                f"{self.name}, line {line + blank.argmax() + 1}: empty lines were passed over. "
                "If they stand for missing samples, write NaN in them."
            )
        if drop.any():
            piece = codes[np.repeat(~drop, lengths)].tobytes()
        return piece, drop, int(cells[~drop].max(initial=0))

    def expect(self, columns: Sequence[int]) -> None:
        if self._kept is not None:  # in a long file, one that is not used would fill the memory
            self._expected = columns

    def numbers(self, columns: Sequence[int]) -> list[np.ndarray]:
        ready = [self._ahead.pop(column, None) for column in columns]
        unread = [c for c, values in zip(columns, ready, strict=True) if values is None]
        read = iter(super().numbers(unread) if unread else [])
        return [next(read) if values is None else values for values in ready]

    def blocks(self, columns: Sequence[int], *, text: bool) -> Iterator[list[np.ndarray]]:
        skipped: list[np.ndarray] = []
        ahead: dict[int, Growing] = {}
        if not self._passed:
            self._skipped = skipped
            if not self._doubtful:
                ahead = {c: Growing() for c in self._expected if c not in columns}
        line = 0
        for piece in self._pieces():
            piece, drop, widest = self._data_lines(piece, self._first + line)
            skipped.append(line + np.flatnonzero(drop))
            line += len(drop)
            within(self.name, line, MAX_ROWS, "rows")
            within(self.name, widest, MAX_COLUMNS, "columns")
            if not piece:
                continue
            parse = partial(self._parse, piece, (int((~drop).sum()), widest))
            cells = parse([*columns, *ahead], columns if text else [])
            ahead = {c: values for c, values in ahead.items() if cells[c].dtype.kind in "fiu"}
            for column, values in ahead.items():
                values.add(cells[column])
            if self._doubtful and not self.decimal and not text:
                self._settle_mark(columns)
            # Where the C parser found no numbers, it is our own reading of the text that counts.
            if not text and (failed := [c for c in columns if cells[c].dtype.kind not in "fiu"]):
                cells |= parse(failed, failed)
            yield [cells[column] for column in columns]
        self._passed = True
        self._ahead |= {column: values.finish() for column, values in ahead.items()}

    def _parse(
        self, piece: bytes, shape: tuple[int, int], columns: Sequence[int], texts: Sequence[int]
    ) -> dict[int, np.ndarray]:
        """The cells of `columns`: text for those in `texts`, and numbers if they plainly are."""
        names = map(str, range(max(shape[1], len(self.headers))))
        try:
            frame = pd.read_csv(
                io.BytesIO(self._delimiter.join(names).encode() + b"\n" + piece),
                sep=r"\s+" if self._delimiter == SPACE else self._delimiter,
                usecols=sorted(set(columns)),
                index_col=False,
                dtype={str(column): object for column in texts},
                na_filter=not texts,
                decimal=self.decimal or self.usual_decimal or ".",
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            frame = pd.DataFrame()
        if len(frame) != shape[0]:
            raise InputError(
                f"{self.name} has quotation marks that do not enclose whole cells. "
                "Remove them, or save the table again from a spreadsheet."
            )
        return {column: frame[str(column)].to_numpy() for column in columns}

    def _settle_mark(self, columns: Sequence[int]) -> None:
        """Between semicolons, 1,234 and 1.234 are both decimals unless something says otherwise."""
        for column in columns:
            texts = {tidy(row[column]) for row in self.sample if column < len(row)}
            example = min((t for t in texts if re.fullmatch(r"-?\d+[.,]\d{3}", t)), default="")
            if example and decimal_mark(texts) is None:
                self.usual_decimal, self._doubtful = example[-4], False
                warn(
                    f"{self.where(column)}: {example!r} was read as {example.replace(',', '.')}. "
                    f"If its mark sets thousands apart, use "
                    f"{option('decimal', '.' if example[-4] == ',' else ',')}."
                )
                return
