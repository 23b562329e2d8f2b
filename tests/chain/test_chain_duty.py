"""Starts, stops and turns, against a day that is built by hand."""

import re

import chain_cases as case
import jax
import numpy as np
import pytest
from chain_cases import MODEL, points

import gpurel as gr
from gpurel._tree import replace
from gpurel.chain import Chain, JunctionTemperatures, Profile, Tolerances

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")

DAY, DT, STEPS = 86400.0, 30.0, 20
PASS = DT * STEPS
# The climate of Infineon's book "IGBT Modules".
CLIMATE, DAYS = np.arange(-25.0, 31, 5), [5, 10, 10, 20, 25, 30, 45, 50, 50, 50, 35, 35]
TRIP = np.random.default_rng(3).uniform(20, 70, STEPS)


def given(tj, dt=DT):
    return JunctionTemperatures({"chip": tj}, dt=dt)


def by_hand(tj, passes, starts, off, model=MODEL):
    """A year's damage from days of `starts` runs, which hold `passes` passes between them."""
    runs = np.array_split(np.tile(tj, passes), starts)
    day = np.concatenate([np.append(off, run) for run in runs])
    rest = (DAY - passes * len(tj) * DT) / starts
    dt = np.concatenate([np.append(rest, np.full(len(run), DT)) for run in runs])
    return 365 * float(gr.damage(model, day, dt, residue="repeat"))


def counted(tj, passes, starts, off, **more):
    share = passes * len(tj) * DT / DAY
    profile = Profile(given(tj), share=share, starts_per_day=starts, off_temperature=off, **more)
    return Chain(profile, MODEL)


def trip(seed):
    """Temperatures and an off temperature, which may be as warm as the trip's lowest."""
    rng = np.random.default_rng(seed)
    return rng.uniform(50, 110, STEPS), rng.uniform(-20, 55)


@pytest.mark.parametrize(
    ("passes", "starts"), [(2, 2), (4, 2), (6, 2), (24, 1), (1, 2), (1, 4), (9, 3)]
)
def test_any_trip_gives_the_damage_of_its_hand_built_day(passes, starts):
    for tj, off in map(trip, (*range(12), 61, 73)):
        found = counted(tj, passes, starts, off).nominal().damage["chip"]
        assert found == pytest.approx(by_hand(tj, passes, starts, off), rel=1e-4)


@pytest.mark.parametrize(("passes", "starts"), [(2, 3), (3, 4), (4, 5), (2, 5), (5, 6)])
def test_runs_that_are_shorter_than_the_profile_go_on_where_it_stopped(passes, starts):
    for tj, off in map(trip, range(6)):
        tj = tj[:15] if starts in (3, 5) else tj[:12]
        found = counted(tj, passes, starts, off).nominal().damage["chip"]
        assert found == pytest.approx(by_hand(tj, passes, starts, off), rel=1e-4)


@pytest.mark.parametrize(("passes", "error"), [(3, 1e-4), (5, 0.02), (7, 0.01)])
def test_runs_of_a_pass_and_a_half_are_half_shorter_and_half_longer_ones(passes, error):
    for tj, off in map(trip, (*range(12), 61, 73)):
        whole = [by_hand(tj, passes + more, 2, off) for more in (-1, 1)]
        found = counted(tj, passes, 2, off).nominal().damage["chip"]
        assert found == pytest.approx(np.mean(whole), rel=error)


@pytest.mark.parametrize(("peak", "error"), [(45.0, 0.05), (110.0, 0.005)])
def test_a_climate_gives_the_mean_of_its_days(peak, error):
    tj = peak - (TRIP - 20) / 5
    days = [by_hand(tj, 4, 2, off) for off in CLIMATE]
    found = counted(tj, 4, 2, CLIMATE, off_days=DAYS).nominal().damage["chip"]
    assert found == pytest.approx(np.average(days, weights=DAYS), rel=error)


def test_stops_may_cut_a_step():
    """One step of an hour, in three runs."""
    profile = Profile(given([90.0], 3600.0), share=1 / 24, starts_per_day=3, off_temperature=10)
    expected = 3 * 365 / float(MODEL.cycles_to_failure(80.0, 10.0, 1200.0))
    assert Chain(profile, MODEL).nominal().damage["chip"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_profiles_that_fill_the_day_take_turns(seed):
    high, low = trip(seed)[0], trip(seed + 6)[0] - 15
    day = np.tile(np.append(np.tile(high, 18), np.tile(low, 54)), 2)
    profiles = [Profile(given(high), share=0.25, starts_per_day=2), Profile(given(low), share=0.75)]
    found = Chain(profiles, MODEL).nominal().damage["chip"]
    expected = 365 * float(gr.damage(MODEL, day, DT, residue="repeat"))
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("passes", "sink", "warm_up"),
    [
        *((1, sink, None) for sink in (8.0, 600.0, 2000.0)),
        *((passes, 600.0, None) for passes in (2, 3)),
        *((passes, 8.0, warm_up) for passes in (1, 3) for warm_up in (400.0, 1500.0)),
        (1, 600.0, 400.0),
    ],
)
def test_a_cold_start_is_that_of_a_simulated_day(passes, sink, warm_up):
    """The sink and the coolant are still warming when the trip ends."""
    off, run = 5.0, 3 * STEPS
    since = DT * np.arange(1, run + 1)
    inlet = 60 + (off - 60) * np.exp(-since / (warm_up or 1e-3))
    network = gr.thermal.Foster([0.06], [sink])
    # Shorter runs rest for longer, so that all have one shape.
    running = np.arange(run) < passes * STEPS
    day = points(
        np.append(np.tile(TRIP, 3) * running, 0),
        50.0,
        np.append(np.full(run, DT), DAY / 2 - run * DT),
        ambient=np.append(np.where(running, inlet, off), off),
    )
    expected = case.chain(day, cooling=gr.thermal.Cooling(network)).nominal().damage
    coolant = gr.thermal.Coolant(60.0, warm_up=warm_up or 1e-3)
    trip = Profile(
        points(TRIP, 50.0, DT), share=2 * passes * PASS / DAY, starts_per_day=2, off_temperature=off
    )
    built = case.chain(trip, cooling=gr.thermal.Cooling(network, coolant=coolant))
    for name, damage in built.nominal().damage.items():
        assert damage == pytest.approx(expected[name], rel=0.05), name


@pytest.mark.parametrize("method", ["static", "semi-dynamic", "dynamic"])
def test_each_method_counts_the_stops(method):
    built = counted(TRIP + 40, 6, 2, 10.0)
    found = gr.montecarlo.simulate(built, method=method, variation={"tj": 1e-6}, samples=4)
    np.testing.assert_allclose(found["chip"].damage, by_hand(TRIP + 40, 6, 2, 10.0), rtol=0.02)


def test_gradients_and_the_ambient_tolerance_reach_the_stops():
    """Each run is one pass, where the plain passes have no share but a slope."""
    tj = TRIP + 40
    built = counted(tj, 2, 2, 10.0)

    def damage(share, off, warmer):
        changed = replace(built, {"profiles.0.share": share, "profiles.0.off_temperature": off})
        return changed.damage(Tolerances(ambient=warmer))["chip"]

    value, slopes = jax.jit(jax.value_and_grad(damage, (0, 1, 2)))(2 * PASS / DAY, 10.0, 0.0)
    assert value == pytest.approx(by_hand(tj, 2, 2, 10.0), rel=1e-3)
    assert slopes[1] == pytest.approx(by_hand(tj, 2, 2, 10.5) - by_hand(tj, 2, 2, 9.5), rel=0.01)
    warmer = by_hand(tj + 0.5, 2, 2, 10.5) - by_hand(tj - 0.5, 2, 2, 9.5)
    assert slopes[2] == pytest.approx(warmer, rel=0.01)
    # A pass more in a day adds its own damage, and lengthens the deep cycle's heating.
    own = 365 * float(gr.damage(MODEL, tj, DT, residue="repeat"))
    assert own * 0.999 < slopes[0] * PASS / DAY < own + value / 2


@pytest.mark.parametrize("passes", [3, 4])
def test_the_slope_by_the_running_time_is_that_of_longer_runs(passes):
    built = counted(TRIP + 40, passes, 2, 10.0)
    slope = jax.grad(lambda share: replace(built, {"profiles.0.share": share}).damage()["chip"])
    step = counted(TRIP + 40, passes + 0.1, 2, 10.0).nominal().damage["chip"]
    step -= built.nominal().damage["chip"]
    assert jax.jit(slope)(passes * PASS / DAY) * PASS / DAY == pytest.approx(step / 0.1, rel=0.02)


HALF = {"share": 0.5, "starts_per_day": 1}
HOT = JunctionTemperatures({"chip": [100.0, 105.0]}, dt=600.0, ambient=65.0)


@pytest.mark.parametrize(
    ("profiles", "words"),
    [
        ([Profile(HOT, share=0.5)], "nothing says how they stop.*to 25 °C"),
        ([Profile(HOT, **HALF)], "only to the mission's ambient of 65 °C"),
        ([Profile(HOT, starts_per_day=1, off_temperature=5)], "fill the whole day"),
        ([Profile(HOT, share=0.5), Profile(given([30.0]), share=0.5)], "one profile to another"),
        ([Profile(HOT, share=0.5, starts_per_day=0)], None),
        ([Profile(HOT, **HALF, off_temperature=5)], None),
    ],
)
def test_what_is_unsaid_about_stops_is_warned_of(profiles, words):
    found = Chain(profiles, MODEL).nominal().warnings
    assert [bool(re.search(words, text)) for text in found] == [True] * bool(words)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Profile(HOT, off_temperature=5), "needs starts_per_day"),
        (lambda: Profile(HOT, starts_per_day=-1), "at least 0"),
        (lambda: Profile(HOT, **HALF, off_temperature=[0, 5], off_days=[1]), "days for each"),
        (lambda: Chain(Profile(given(TRIP), **HALF), MODEL), "Give off_temperature"),
        (lambda: Chain(Profile(HOT, **HALF), MODEL, residue="half"), "starts cold already"),
        (lambda: Chain([Profile(HOT, share=0.5, starts_per_day=n) for n in (1, 2)], MODEL), "same"),
        (lambda: Chain([Profile(HOT, share=0.5, starts_per_day=99)] * 2, MODEL), "its turn"),
    ],
)
def test_bad_duty_is_named(build, words):
    with pytest.raises(gr.InputError, match=words):
        build()
