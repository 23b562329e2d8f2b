"""Charts as SVG images for a page.

Importing Matplotlib and drawing a report's figures with it takes longer than a study does.
"""

import base64
import dataclasses
import unicodedata
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from gpurel.report._chart import (
    GREY,
    INK,
    Axis,
    Chart,
    Line,
    Matrix,
    round_step,
    thinned,
    weibull_height,
)
from gpurel.report._numbers import brief

WIDTH = 720  # pixels, about the text of an A4 page
_FONT, _ROW = 11, 16
_RIGHT, _FOOT, _GAP, _BAR = 20, 38, 12, 66
_DASHES = {"-": "none", "--": "5 3", ":": "1.5 2.5"}
_FORWARD: dict[str, Any] = {
    "linear": np.asarray,
    "log": lambda values: np.log10(np.maximum(values, 1e-300)),
    "weibull": weibull_height,
}


@dataclasses.dataclass(frozen=True)
class _Side:
    """An axis whose limits, `low` and `high`, lie at the pixels `start` and `end`."""

    axis: Axis
    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: Any) -> Any:
        forward = _FORWARD[self.axis.scale]
        low, high = forward(self.low), forward(self.high)
        share = (forward(np.asarray(values, float)) - low) / (high - low)
        return self.start + np.clip(share, -1e3, 1e3) * (self.end - self.start)

    def holds(self, value: float) -> bool:
        return bool(abs(self(value) - self.middle) <= abs(self.end - self.start) / 2 + 0.01)

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def ticks(self, spacing: float, digits: int = 6) -> list[tuple[float, str]]:
        """The pixel and text of each tick, about `spacing` apart."""
        most = max(int(abs(self.end - self.start) / spacing), 3)
        ticks = self.axis.ticks or {at: brief(at, digits) for at in self._round_numbers(most)}
        return [(self(at), text) for at, text in ticks.items() if self.holds(at)]

    def _round_numbers(self, most: int) -> np.ndarray:
        low, high = sorted((self.low, self.high))
        if self.axis.scale == "linear" or high < 5 * low:
            step = round_step(high - low, most)
            return np.arange(np.ceil(low / step - 1e-9), high / step + 1e-9) * step + 0.0
        decades = np.log10(high) - np.log10(low)
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1e-9)
        if decades < 2 or 3 * decades <= most:
            return np.outer(powers, [1, 2, 5]).ravel()
        return powers[:: int(np.ceil(decades / most))]


def _side(axis: Axis, data: Sequence[Any], start: float, end: float) -> _Side:
    """`axis` with the limits that it lacks taken from `data`."""
    values = _FORWARD[axis.scale](np.concatenate([np.zeros(0), *map(np.ravel, data)]))
    values = values[np.isfinite(values) & ((values > -300) | (axis.scale != "log"))]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    margin = 0.06 * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
    ends = np.array([low - margin, high + margin])
    ends = 10**ends if axis.scale == "log" else ends
    low, high = (b if a is None else a for a, b in zip(axis.limits, ends, strict=True))
    return _Side(axis, low, high if high != low else low + 1, start, end)


def _width(text: str) -> float:
    """About how wide a browser draws `text`."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" or c in "MWmw%…" for c in text)
    return _FONT * (0.53 * len(text) + 0.45 * wide)


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}"{more}>{escape(text)}</text>'


def _upright(x: float, y: float, text: str) -> str:
    return _text(x, y, text, more=f' transform="rotate(-90 {x:.1f} {y:.1f})"')


def _over(x: float, y: float, text: str, anchor: str, colour: str, weight: str = "normal") -> str:
    """Text that stays legible over lines."""
    halo = ' stroke="#fff" stroke-width="3.5" stroke-linejoin="round" paint-order="stroke"'
    return _text(x, y, text, anchor, f' fill="{colour}" font-weight="{weight}"{halo}')


def _path(commands: str, colour: str, width: float, dashes: str = "-") -> str:
    pen = f'stroke="{colour}" stroke-width="{width:.2f}" stroke-dasharray="{_DASHES[dashes]}"'
    return f'<path d="{commands}" fill="none" {pen}/>'


def _box(x: Sequence[float], y: Sequence[float], more: str) -> str:
    size = f'width="{abs(x[1] - x[0]):.1f}" height="{abs(y[1] - y[0]):.1f}"'
    return f'<rect x="{min(x):.1f}" y="{min(y):.1f}" {size} {more}/>'


def _line(line: Line, xs: np.ndarray, ys: np.ndarray) -> Iterator[str]:
    known = np.isfinite(xs) & np.isfinite(ys)
    joined = (known & np.append(False, known[:-1]))[known].tolist()
    points = list(zip(xs[known].tolist(), ys[known].tolist(), strict=True))
    if line.dashes:
        onward = "H%.1fV%.1f" if line.held else "L%.1f %.1f"
        steps = ((onward if j else "M%.1f %.1f") % p for j, p in zip(joined, points, strict=True))
        yield _path("".join(steps), line.colour, 1.25 * line.width, line.dashes)
    if line.marker:
        inside = "#fff" if line.marker == "ring" else line.colour
        yield f'<g stroke="{line.colour}" fill="{inside}">'
        yield from (f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{line.size / 2}"/>' for x, y in points)
        yield "</g>"


def _visible(line: Line, axis: Axis) -> np.ndarray:
    """The points of `line`; of a long series, only those that make a difference to the image."""
    points = np.array([line.x, line.y], float).reshape(2, -1)
    if points.shape[1] < WIDTH or axis.scale != "linear" or not (np.diff(points[0]) >= 0).all():
        return points
    if None not in axis.limits:
        first, last = np.searchsorted(points[0], np.array(axis.limits))
        points = points[:, max(first - 1, 0) : last + 1]
    return thinned(points, 2 * WIDTH // 3)


def _shades(matrix: Matrix, shares: np.ndarray) -> list[str]:
    channels = np.array([list(bytes.fromhex(shade[1:])) for shade in matrix.shades]).T
    stops = np.linspace(0, 1, len(matrix.shades))
    colours = np.column_stack([np.interp(shares, stops, each) for each in channels])
    return ["#" + colour.tobytes().hex() for colour in colours.round().astype(np.uint8)]


def _cells(matrix: Matrix, x: _Side, y: _Side) -> Iterator[str]:
    """The matrix, and its colour bar to the right."""
    bar = _side(matrix.bar, [matrix.values], y.start, y.end)
    xs, ys = x(matrix.x_edges), y(matrix.y_edges)
    shares = (bar(matrix.values) - y.start) / (y.end - y.start)
    used = matrix.values > 0
    for (row, column), shade in zip(np.argwhere(used), _shades(matrix, shares[used]), strict=True):
        yield _box(xs[column : column + 2], ys[row : row + 2], f'fill="{shade}"')
    name, last = f"bar{x.start:.0f}-{y.start:.0f}", len(matrix.shades) - 1
    yield f'<linearGradient id="{name}" x2="0" y1="1" y2="0">'
    yield from (
        f'<stop offset="{n / last}" stop-color="{c}"/>' for n, c in enumerate(matrix.shades)
    )
    yield "</linearGradient>"
    yield _box((x.end + 7, x.end + 16), (y.start, y.end), f'fill="url(#{name})"')
    yield from (_text(x.end + 20, at, text, "start") for at, text in bar.ticks(34, 4))
    yield _upright(x.end + _BAR + 4, y.middle, matrix.bar.title)


def _frame(x: _Side, y: _Side, left: float, *, foot: bool, bare: bool) -> Iterator[str]:
    """The grid, and the ticks and titles of the axes. Without a `foot` the x axis has no text."""
    across, up = ([], []) if bare else (x.ticks(62), y.ticks(30))
    grid = [f"M{at:.1f} {y.start}V{y.end}" for at, _ in across]
    grid += [f"M{x.start} {at:.1f}H{x.end}" for at, _ in up]
    yield _path("".join(grid), "#e0e3e8", 0.8)
    yield _path(f"M{x.start} {y.end}V{y.start}H{x.end}", GREY, 0.8)
    yield from (_text(x.start - 5, at, text, "end") for at, text in up)
    title = y.axis.title
    long = _width(title) > y.start - y.end + _GAP
    for place, part in enumerate(title.replace(" (", "\n(", long).split("\n")):
        yield _upright(left + 7 + 13 * place, y.middle, part)
    if foot:
        yield from (_text(at, y.start + 11, text) for at, text in across)
        yield _text(x.middle, y.start + 28, x.axis.title)


def _remarks(chart: Chart, x: _Side, y: _Side) -> Iterator[str]:
    for rule in chart.rules:
        if rule.axis == "y" and y.holds(rule.at):
            yield _path(f"M{x.start} {y(rule.at):.1f}H{x.end}", rule.colour, 1, "--")
            shift = 8 if y(rule.at) < y.end + _ROW else -8
            yield _over(x.start + 4, y(rule.at) + shift, rule.text, "start", rule.colour)
        elif rule.axis == "x" and x.holds(rule.at):
            yield _path(f"M{x(rule.at):.1f} {y.start}V{y.end}", rule.colour, 1, "--")
            shift, anchor = (-4, "end") if x(rule.at) > x.middle else (4, "start")
            yield _over(x(rule.at) + shift, y.end + 8, rule.text, anchor, rule.colour)
    for mark in chart.marks:
        across, up = x(mark.x), y(mark.y)
        yield f'<circle cx="{across:.1f}" cy="{up:.1f}" r="4" fill="{mark.colour}" stroke="#fff"/>'
        shift, anchor = (10, "start") if mark.right else (-10, "end")
        across = across if mark.right else max(across, x.start + 1.15 * _width(mark.text) + 12)
        yield _over(across + shift, up + shift, mark.text, anchor, mark.colour, "bold")
    across, up = (x.middle, y.middle) if chart.is_empty else (x.end, y.end + 8)
    for place, text in enumerate(chart.note.splitlines()):
        yield _over(across, up + 13 * place, text, "middle" if chart.is_empty else "end", GREY)


def _legend(chart: Chart, left: float, right: float, top: float) -> tuple[list[str], float]:
    """The entries in as many rows as they need, and where those end."""
    drawn, across = [], right
    for line in (line for line in chart.lines if line.label):
        if across + 24 + _width(line.label) > right:
            across, top = left, top + _ROW
        sample = dataclasses.replace(line, width=max(line.width, 1.5), held=False)
        xs = across + (np.array([0.0, 18.0]) if line.dashes else np.array([9.0]))
        drawn += [*_line(sample, xs, np.full(xs.size, top - 9))]
        drawn.append(_text(across + 23, top - 9, line.label, "start"))
        across += 36 + _width(line.label)
    return drawn, top


def _panel(
    chart: Chart, span: tuple[float, float], margin: float, top: float, height: float, foot: bool
) -> Iterator[str]:
    """The chart between the pixels of `span`, of which `margin` are for its y axis."""
    lines = sorted(chart.lines, key=lambda line: -line.depth)
    points = [_visible(line, chart.x) for line in lines]
    data = [[each[side] for each in points] for side in (0, 1)]
    for rule in chart.rules:
        data[rule.axis == "y"].append(rule.at)
    if bars := chart.histogram:
        data = [[*data[0], bars.edges], [*data[1], bars.heights]]
    right = span[1] - _RIGHT - (_BAR - 6 if chart.matrix else 0)
    x = _side(chart.x, data[0], span[0] + margin, right)
    y = _side(chart.y, data[1], top + height, top)
    yield from _frame(x, y, span[0], foot=foot, bare=chart.is_empty)
    if chart.matrix:
        yield from _cells(chart.matrix, x, y)
    name = f"inside{x.start:.0f}-{top:.0f}"
    yield f'<clipPath id="{name}">{_box((x.start, x.end), (y.start, y.end), "")}</clipPath>'
    yield f'<g clip-path="url(#{name})" stroke-linejoin="round">'
    if bars:
        steps = zip(y(bars.heights), x(bars.edges[1:]), strict=True)
        outline = "".join(f"V{up:.1f}H{across:.1f}" for up, across in steps)
        shape = f"M{x(bars.edges[0]):.1f} {y.start}{outline}V{y.start}z"
        yield f'<path d="{shape}" fill="{bars.colour}" opacity=".55"/>'
    for line, (across, up) in zip(lines, points, strict=True):
        yield from _line(line, x(across), y(up))
    yield "</g>"
    yield from _remarks(chart, x, y)


def _margin(chart: Chart, least: float) -> float:
    names = max(map(_width, (chart.y.ticks or {}).values()), default=0)
    return max(least, names + (24 if chart.y.title else 10))


def _address(parts: Sequence[str], height: float) -> str:
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height:.0f}" '
        f'viewBox="0 0 {WIDTH} {height:.0f}" font-size="{_FONT}" fill="{INK}" '
        f'font-family="Helvetica,Arial,Liberation Sans,sans-serif">{"".join(parts)}</svg>'
    )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def image(chart: Chart, height: float = 200) -> str:
    """A chart across the page, as the address for an <img>."""
    return stacked([(chart, height)])


def stacked(rows: Sequence[tuple[Chart, float]]) -> str:
    """Charts with their heights, one above the other. They share the lowest one's x axis."""
    margin = max(_margin(chart, 76) for chart, _ in rows)
    entries = {line.label: line for chart, _ in rows[::-1] for line in chart.lines}
    together = dataclasses.replace(rows[0][0], lines=list(entries.values()))
    parts, top = _legend(together, margin, WIDTH, 0)
    top += 6
    for place, (chart, height) in enumerate(rows, 1):
        parts += _panel(chart, (0, WIDTH), margin, top, height, place == len(rows))
        top += height + _GAP
    return _address(parts, top - _GAP + _FOOT)


def side_by_side(left: Chart, right: Chart, height: float) -> str:
    """Two charts in one image."""
    halves = [(left, (0, WIDTH / 2 - 4)), (right, (WIDTH / 2 + 4, WIDTH))]
    legends = [_legend(chart, span[0] + 56, span[1], 0) for chart, span in halves]
    top = max(end for _, end in legends) + 6
    parts = [part for entries, _ in legends for part in entries]
    for chart, span in halves:
        parts += _panel(chart, span, _margin(chart, 56), top, height, True)
    return _address(parts, top + height + _FOOT)
