"""From the temperatures in each profile to all that is counted in a year.

A profile that never stops is one history that repeats. With stops, each run's first and last pass
are a history of their own, which has the stop before them; the run's other passes stay in the
first. So rainflow counting finds the deep cycles itself, and every method treats them like others.
"""

import math
import weakref
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np

from gpurel._clock import namespace
from gpurel._compute import is_traced
from gpurel._units import DAY
from gpurel.chain.planning import ANGLES, SLACK, RunPlan, Stops
from gpurel.chain.stages._cold_start import ColdStart, RunTimes
from gpurel.chain.stages._temperatures import ProfileTemperatures
from gpurel.rainflow import Cycles, Rules
from gpurel.thermal import Cooling
from gpurel.wear import History, Ripple

Series = tuple[int, Literal["crest", "smooth", "case"]]
"""The place of a chip, and which of its temperatures is counted."""

_NEGLIGIBLE = 1e-6


_cycles: dict[int, Cycles] = {}


class _CountedOnce(History):
    """A history that keeps its cycles, as the nominal run, its record and Monte Carlo all ask."""

    def load_cycles(self) -> Cycles:
        if id(self) in _cycles:
            return _cycles[id(self)]
        found = History.load_cycles(self)
        # The cycles of a long and noisy profile would take more memory than they save time.
        if not is_traced(found) and found.count.size <= max(self.tj.size // 4, 1 << 18):
            _cycles[id(self)] = found
            weakref.finalize(self, _cycles.pop, id(self), None)
        return found


class Duty(NamedTuple):
    """A profile's place in the year, as in `Profile`."""

    share: Any
    starts_per_day: Any
    off_temperature: Any


class Counted(NamedTuple):
    """A history, the place of its profile and, if they are not its own, that profile's steps."""

    history: History
    place: int
    steps: Any = None


class _Passes(NamedTuple):
    """Temperatures [P, n] from P starting angles, and the steps' lengths and ripple."""

    tj: Any
    dt: Any
    ripple: tuple[Any, Any, Any] | None

    @property
    def duration(self) -> Any:
        return self.dt.sum() if np.ndim(self.dt) else self.dt * self.tj.shape[1]

    def columns(self) -> list[Any]:
        """The length, and the ripple's swing, heating time and count, in each step."""
        xp = namespace(self)
        return [
            xp.broadcast_to(x, self.tj.shape[1]) for x in (self.dt, *(self.ripple or [0.0] * 3))
        ]


def _passes(profile: ProfileTemperatures, series: Series) -> _Passes:
    chip, periods = profile.chips[series[0]], profile.periods[series[0]]
    tj, rippling = getattr(chip, series[1]), series[1] == "crest" and chip.swing is not None
    ripple = (chip.swing, chip.t_on, periods) if rippling else None
    return _Passes(tj.reshape(-1, tj.shape[-1]), profile.dt, ripple)


class Calendar(eqx.Module):
    """How a chain's profiles make up a year, and by what rules their cycles are counted.

    Attributes:
        duties: Each profile's share and stops.
        runs: Where those stops lie.
        cooling: For its coolant, which may be cold after a stop.
        joined: Whether each profile's passes follow one another, or are counted apart.
        rules: How every history is counted.
    """

    duties: tuple[Duty, ...]
    runs: RunPlan
    cooling: Cooling | None
    joined: tuple[bool, ...] = eqx.field(static=True)
    rules: Rules = eqx.field(static=True)

    def counted(
        self,
        profiles: Sequence[ProfileTemperatures],
        lags: Sequence[Any],
        series: Series,
        warmer: Any,
    ) -> list[Counted]:
        """The histories of one series, with each profile's `cold_start` and the stops `warmer`."""
        found = []
        for place, (profile, stops) in enumerate(zip(profiles, self.runs.stops, strict=True)):
            passes, (share, starts, _) = _passes(profile, series), self.duties[place]
            if stops is not None:
                lag = lags[place] and jax.tree.map(
                    lambda x: x[..., series[0]], lags[place][series[1]]
                )
                histories, passes = self._stopping(place, passes, stops, lag, warmer)
                found += histories
                taken = starts * stops.passes / stops.runs * passes.duration / DAY
                share = None if stops.mixed else _remaining(share, taken)
            elif place in self.runs.turns:
                taken = self._turns_a_day * self.runs.passes[self.runs.turns.index(place)]
                share = _remaining(share, taken * passes.duration / DAY)
            if share is not None:
                found += [Counted(each, place) for each in self._repeating(place, passes, share)]
        if self.runs.turns:
            found.append(self._in_turns([_passes(profiles[k], series) for k in self.runs.turns]))
        return found

    def never_stops(self, place: int) -> bool:
        """Whether all the passes of a profile follow one another."""
        return self.runs.stops[place] is None and place not in self.runs.turns

    def periodic(self, place: int, profile: ProfileTemperatures, series: Series) -> list[History]:
        """A profile's histories as if it never stopped."""
        return self._repeating(place, _passes(profile, series), self.duties[place].share)

    def _history(self, tj: Any, dt: Any, ripple: Any, share: Any) -> History:
        """Temperatures [P, n] one row after another. The other series may be [n], for all rows."""

        def flat(series: Any) -> Any:
            return namespace(series).broadcast_to(series, tj.shape).reshape(-1)

        dt, ripple = jax.tree.map(lambda x: flat(x) if np.ndim(x) else x, (dt, ripple))
        ripple = None if ripple is None else Ripple(*ripple)
        options: Any = {"dt": dt, "ripple": ripple, "share": share} | vars(self.rules)
        return _CountedOnce(tj.reshape(-1), **options)

    def _repeating(self, place: int, passes: _Passes, share: Any) -> list[History]:
        tj, dt, ripple = passes
        parts = [tj] if self.joined[place] or len(tj) == 1 else [row[None] for row in tj]
        return [self._history(part, dt, ripple, share / len(parts)) for part in parts]

    def run_times(self, place: int, duration: Any, stops: Stops) -> RunTimes:
        """How long a profile of this `duration` runs and stops. All stops are equally long."""
        xp, (share, starts, _) = namespace(self.duties, duration), self.duties[place]
        idle = xp.maximum(1 - sum(duty.share for duty in self.duties), 0.0)
        pairs = zip(self.duties, self.runs.stops, strict=True)
        all_starts = sum(duty.starts_per_day for duty, own in pairs if own is not None)
        counted = duration * stops.passes / stops.runs
        earlier = _at_least(share * DAY / starts - counted, 0.0) * (
            stops.runs == 1 and not stops.mixed
        )
        span = xp.maximum(earlier, duration / stops.runs)
        return RunTimes(counted, earlier, span, idle * DAY / all_starts)

    def _stopping(
        self, place: int, passes: _Passes, stops: Stops, lag: ColdStart | None, warmer: Any
    ) -> tuple[list[Counted], _Passes]:
        """The histories of each run's counted passes with its stop, and its other passes."""
        xp, duty = namespace(self, passes, lag, warmer), self.duties[place]
        times, stopped = self.run_times(place, passes.duration, stops), stops.part == 0
        dt, swing, t_on, count = (column[stops.step] for column in passes.columns())
        dt = xp.where(stopped, times.stop, dt * stops.part)
        # How many of the samples a kind of run takes, and how often it comes in a day.
        kinds = [(len(dt), duty.starts_per_day / stops.runs)]
        if stops.mixed:
            longer = duty.share * DAY / passes.duration - duty.starts_per_day
            longer = xp.clip(longer, 0.0, duty.starts_per_day)
            kinds = [(len(dt), longer), (len(dt) // 2 + 1, duty.starts_per_day - longer)]
        climate = stops.ambient if duty.off_temperature is None else duty.off_temperature
        days = _typical_days(xp.reshape(climate, -1), stops.days)
        # Each kind of day takes its part of the starting angles, if there are enough of them.
        stride = len(days) if len(passes.tj) == ANGLES else 1
        histories, earlier = [], 0.0
        for k, (off, weight) in enumerate(days):
            tj, added = xp.asarray(passes.tj)[k % stride :: stride, stops.step], xp.zeros(len(dt))
            if lag is not None:
                since = times.earlier + stops.elapsed * times.counted
                added = lag.gain * (lag.samples + self._coolant(off, since) * ~stopped)
                since = times.span * (np.arange(16) + 0.5) / 16
                earlier += weight * (lag.earlier + xp.mean(self._coolant(off, since)))
            scale = xp.maximum(1 + lag.growth * added, 0.0) if lag is not None else 1.0
            ripple = passes.ripple and (scale * swing * ~stopped, t_on, count * stops.part)
            tj = (xp.where(stopped[None, :], off + warmer, tj) + added[None, :]).astype(tj.dtype)
            lengths = self._with_earlier(tj, dt, times.earlier, stops.passes, ~stopped[None, :])
            for size, a_day in kinds:
                cut = jax.tree.map(lambda x, size=size: x[..., :size], (tj, lengths, ripple))
                share = weight * a_day * (dt[:size].sum() + times.earlier) / DAY
                history = self._history(cut[0], cut[1], cut[2], xp.minimum(share, 1.0))
                histories.append(Counted(history, place, stops.step[:size]))
        before = passes.tj + xp.asarray(earlier * (stops.runs == 1), passes.tj.dtype)
        return histories, passes._replace(tj=before)

    def _coolant(self, off: Any, since: Any) -> Any:
        """How far the coolant is from its working temperature, so long after a start from `off`."""
        if self.cooling is None:
            return 0.0
        return self.cooling.inlet(off, since) - self.cooling.inlet(off)

    @property
    def _turns_a_day(self) -> Any:
        given = (self.duties[place].starts_per_day for place in self.runs.turns)
        starts = [each for each in given if each is not None]
        return sum(starts) / len(starts)

    def _in_turns(self, each: Sequence[_Passes]) -> Counted:
        """One history of the counted passes of each profile's turn."""
        xp, starts = namespace(self, each), self._turns_a_day
        rows = math.lcm(*(len(passes.tj) for passes in each))
        parts = []
        for place, times, passes in zip(self.runs.turns, self.runs.passes, each, strict=True):
            tj = xp.tile(passes.tj, (rows // len(passes.tj), times))
            dt, *ripple = (xp.tile(column, times) for column in passes.columns())
            earlier = self.duties[place].share * DAY / starts - times * passes.duration
            parts.append((tj, self._with_earlier(tj, dt, _at_least(earlier, 0.0), times), *ripple))
        tj, dt, *ripple = (xp.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        share = xp.minimum(starts * dt[0].sum() / DAY, 1.0)
        history = self._history(tj, dt, ripple if any(p.ripple for p in each) else None, share)
        own = each[0].tj.shape[1]
        steps = np.arange(tj.shape[1]).clip(max=self.runs.passes[0] * own - 1) % own
        return Counted(history, self.runs.turns[0], steps)

    def _with_earlier(
        self, tj: Any, dt: Any, earlier: Any, passes: int, running: Any = True
    ) -> Any:
        """The steps' lengths [P, n], with the time of a run's other passes added.

        It goes to the lowest point on the way to the last peak, where it lengthens the heating of
        the run's deep cycle and of no other. Cycles that are timed between their extrema end
        there, so then it goes to the step after.
        """
        xp, index = namespace(tj, dt, earlier, running), np.arange(len(dt))[None, :]
        peak = xp.where(running, tj, -np.inf).argmax(axis=1)[:, None] if passes == 1 else len(dt)
        valley = xp.where(running & (index <= peak), tj, np.inf).argmin(axis=1)[:, None]
        if not self.rules.on_flanks:
            valley = xp.minimum(valley + 1, peak)
        return dt[None, :] + earlier * (index == valley)


def _typical_days(climate: Any, days: Any) -> list[tuple[Any, Any]]:
    """A cold and a warm day, each with its share, that have the climate's mean, variance and skew.

    This is Gauss's rule with two points, which is exact for a damage that is cubic in them.
    """
    if len(climate) == 1:
        return [(climate[0], 1.0)]
    mean = (days * climate).sum()
    variance = (days * (climate - mean) ** 2).sum() + 1e-4
    middle = (days * (climate - mean) ** 3).sum() / variance / 2
    half = (variance + middle**2) ** 0.5
    return [(mean + middle + side * half, (1 - side * middle / half) / 2) for side in (-1, 1)]


def _remaining(share: Any, taken: Any) -> Any:
    """The share of the year that is left to plain passes, or None if it is known to be none."""
    left, least = share - taken, _NEGLIGIBLE * share
    if not is_traced(left):
        return None if left <= least else left
    # Where each run is one pass, nothing is left, but longer runs would add passes: keep the slope.
    return namespace(left).where(left > -2 * SLACK * share, _at_least(left, least), least)


def _at_least(value: Any, least: Any) -> Any:
    """The larger of the two, with the slope of `value`."""
    lack = namespace(value, least).maximum(least - value, 0.0)
    return value + (jax.lax.stop_gradient(lack) if is_traced(lack) else lack)
