"""The chain: input levels, shares, warnings, tolerances and gradients."""

import chain_cases as case
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from chain_cases import AMBIENT, DATA, FSW, MODEL, VDC, chain, points

import gpurel as gr
from gpurel._compute import _series
from gpurel._tree import parameters, replace
from gpurel.chain import (
    Chain,
    DeviceCurrents,
    DeviceLosses,
    JunctionTemperatures,
    Profile,
    Tolerances,
    idle_tolerances,
    prepare,
)
from gpurel.chain.planning import _steps, along_curve
from gpurel.chain.stages import _stepper

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")

LOAD, DT = np.tile([0.0, 1.0, 0.5, 0.8], 3), 100.0
ANGLE = (np.arange(64) + 0.5) * 2 * np.pi / 64
COUNTS = {"switch": 6, "diode": 6}


class Duty(gr.missions.Mission):
    """A user's own mission."""

    rating: float = eqx.field(converter=np.float64)
    modulation: float = eqx.field(default=0.8, converter=np.float64)

    def operating_points(self):
        return points(self.rating * LOAD, 50.0, DT, modulation=self.modulation)


def inverter(rating=100.0, *, share=1.0, modulation=0.8):
    """Chains of one shape, which compile once."""
    capacitor = gr.devices.Capacitor(
        rated_life=5000, rated_voltage=450, rated_temperature=105, esr=0.02, r_th=4.0,
        time_constant=150.0, parallel=4, series=2,
    )  # fmt: skip
    return chain(Profile(Duty(rating, modulation), share=share), capacitor=capacitor)


def closed_form(name, peak, tj):
    """The textbook's mean loss of a linear device under sine modulation."""
    v0, r, energy = (
        cold + (hot - cold) * (tj - 25) / 100
        for cold, hot in (DATA[name][key] for key in ("v0", "r", "energy"))
    )
    m = 0.8 * 0.9 * (1 if name == "switch" else -1)
    conduction = v0 * peak * (1 / (2 * np.pi) + m / 8) + r * peak**2 * (1 / 8 + m / (3 * np.pi))
    return conduction, FSW * energy * peak / (100 * np.pi)


@pytest.fixture(scope="module")
def run():
    return inverter().nominal()


def test_tolerances_give_the_settled_temperatures_of_the_closed_forms():
    built = chain(points(100.0 * LOAD, 50.0, DT), fundamental=False)
    factors = Tolerances([1.1, 0.9], [0.8, 1.3], [1.05, 1.2], 1.15, 3.0)
    tj = np.full((2, len(LOAD)), AMBIENT)
    for _ in range(50):
        parts = np.array([closed_form(name, 100 * LOAD, tj[d]) for d, name in enumerate(DATA)])
        loss = parts[:, 0] * factors.on_voltage[:, None]
        loss += parts[:, 1] * factors.switching_energy[:, None]
        own = factors.r_th * [sum(data["r_th"]) + case.INTERFACE for data in DATA.values()]
        tj = AMBIENT + 3 + own[:, None] * loss + 1.15 * sum(case.SINK_R) * 6 * loss.sum(axis=0)
    for d, (history,) in enumerate(map(built.histories(factors).get, DATA)):
        assert history.ripple is None
        np.testing.assert_allclose(history.tj - AMBIENT, tj[d] - AMBIENT, rtol=1e-3)


def test_energy_yield_is_the_output_less_the_losses(run):
    output = 0.75 * 0.8 * VDC * 100 * LOAD.mean() * 0.9
    lost = 6 * sum(run.losses[name][0].mean() for name in DATA)
    assert run.energy_yield == pytest.approx((output - lost) * 8.76, rel=1e-5)


def test_capacitor_ages_at_its_lagging_hot_spot(run):
    built = inverter()
    square = np.asarray(built.converter.capacitor_current(points(100.0, 50.0, DT))) ** 2 * LOAD**2
    lagging, found = 0.0, []
    for value in np.tile(np.repeat(square, 100), 3):
        lagging += (value - lagging) * -np.expm1(-1 / 150)
        found.append(lagging)
    hot_spot = AMBIENT + 4.0 * 0.02 * np.array(found[-1200:]) / 16
    expected = 8760 * np.mean(1 / (5000 * 2 ** ((105 - hot_spot) / 10)))
    assert run.damage["capacitor"] == pytest.approx(expected, rel=0.01)
    assert built.counts == {**COUNTS, "capacitor": 8}


def without_converter(source):
    return chain(source, converter=None, counts=COUNTS).nominal()


def test_currents_averaged_over_the_fundamental_give_the_same_life(run):
    waves = {name: case.waveform(name, 100 * LOAD[:, None], 0.8, 0.9, ANGLE) for name in DATA}
    source = DeviceCurrents(
        {name: (i * duty).mean(axis=1) for name, (i, duty) in waves.items()},
        rms={name: (i**2 * duty).mean(axis=1) ** 0.5 for name, (i, duty) in waves.items()},
        **{"dc_voltage": VDC, "switching_frequency": FSW, "ambient": AMBIENT},
        **{"dt": DT, "frequency": 50.0},
    )
    found = without_converter(source)
    for name in DATA:
        np.testing.assert_allclose(found.losses[name][0], run.losses[name][0], rtol=5e-3)
        # The averages do not say where in its half wave a chip's duty peaks.
        assert found.damage[name] == pytest.approx(
            run.damage[name], rel=0.01 if name == "switch" else 0.1
        )


def test_losses_give_the_same_life(run):
    rows = {}
    for name in DATA:
        shape = case.loss(name, *case.waveform(name, 100 * LOAD[:, None], 0.8, 0.9, ANGLE), 1)
        rows[name] = shape * (run.losses[name][0] / (shape.mean(axis=1) + 1e-30))[:, None]
    found = without_converter(DeviceLosses(rows, ambient=AMBIENT, dt=DT, frequency=50.0))
    for name in DATA:
        np.testing.assert_allclose(found.mean_tj[name][0], run.mean_tj[name][0], rtol=1e-5)
        assert found.damage[name] == pytest.approx(run.damage[name], rel=0.03)


def test_temperatures_give_the_same_life_and_profiles_add_by_their_shares(run):
    source = JunctionTemperatures(
        {name: run.crest[name][0] for name in DATA},
        ripple={name: run.histories[name][0].ripple for name in DATA},
        dt=DT,
        ambient=AMBIENT,
    )
    built = Chain([Profile(source, share=0.25), Profile(source, share=0.5)], MODEL)
    assert not built.has_losses
    for name, damage in built.nominal().damage.items():
        assert damage == pytest.approx(0.75 * run.damage[name], rel=1e-5)
    hotter = built.histories(Tolerances(r_th=1.1, ambient=2.0))["switch"][0]
    np.testing.assert_allclose(hotter.tj, 42 + 1.1 * (run.crest["switch"][0] - 40), rtol=1e-5)
    assert "on_voltage" in idle_tolerances([source])[0]


def test_a_switched_waveform_with_repeated_instants_gives_the_closed_forms():
    periods = round(FSW / 50)
    angle = (np.arange(periods) + 0.5) * 2 * np.pi / periods
    duty = case.waveform("switch", 100.0, 0.8, 0.9, angle)[1]
    edges = np.arange(periods)[:, None] + 0.5 + duty[:, None] * [-0.5, -0.5, 0.5, 0.5]
    time = np.concatenate([[0], edges.ravel(), [periods - 0.01]]) / FSW
    currents = {
        name: np.pad(
            np.outer(case.waveform(name, 100.0, 0.8, 0.9, angle)[0], [0, 1, 1, 0]).ravel(), 1
        )
        for name in DATA
    }
    source = DeviceCurrents(
        currents, time=time, dc_voltage=VDC, switching_frequency=FSW, ambient=AMBIENT
    )
    assert source.problems() == []
    for name, device in case.devices().items():
        parts = eqx.filter_jit(source._chip_losses)(name, device, 0.0, 125.0)
        np.testing.assert_allclose(np.mean(parts, axis=1), closed_form(name, 100, 125), rtol=5e-3)


def test_a_smooth_waveform_without_rms_values_says_what_was_assumed():
    mean = np.maximum(50 * np.sin(np.arange(2000) * 2 * np.pi / 1000), 0)
    source = DeviceCurrents(
        {"switch": mean}, dt=2e-5, dc_voltage=VDC, switching_frequency=FSW, ambient=AMBIENT
    )
    assert "half" in source.problems()[0]


@pytest.mark.parametrize("on_curve", [False, True])
def test_a_profile_in_pieces_gives_the_same_temperatures(run, monkeypatch, on_curve):
    if not on_curve:
        monkeypatch.setattr(_steps, "steps_on_curve", lambda points: None)
    monkeypatch.setattr(_steps, "MOST_TABULATED", 4)
    monkeypatch.setattr(_stepper, "PIECE", 5)
    monkeypatch.setattr(_series, "WORTH_SKIPPING", 1)
    monkeypatch.setattr(_series, "BLOCK", 1)
    for name, (found,) in chain(points(100.0 * LOAD, 50.0, DT)).histories().items():
        (whole,) = run.histories[name]
        np.testing.assert_allclose(found.tj, whole.tj, rtol=1e-5)
        np.testing.assert_allclose(found.ripple.swing, whole.ripple.swing, rtol=1e-4)


def test_idle_steps_are_skipped_wherever_they_lie():
    values = np.random.default_rng(0).normal(size=5000).clip(0)

    def squares(x):
        return _series.by_blocks(lambda x, _: x**2 + (x == 0), x, x.size, lambda x: x != 0)

    found, pull = jax.vjp(squares, values)
    np.testing.assert_allclose(found[values > 0], values[values > 0] ** 2, rtol=1e-6)
    assert found[values == 0].sum() < _series.BLOCK
    np.testing.assert_allclose(pull(np.ones(5000, found.dtype))[0], 2 * values, rtol=1e-6)


def test_only_a_profile_that_follows_from_its_current_is_tabulated_along_it():
    rng = np.random.default_rng(0)
    current, air = rng.uniform(-20, 100, 20_000).clip(0), rng.uniform(0, 40, 20_000)
    modulation = np.hypot(0.8, current / 400)
    following = points(current, 50.0, 1.0, modulation=modulation, ambient=air)
    curve = along_curve(following, _steps.steps_on_curve(following))
    np.testing.assert_allclose(curve.modulation, np.hypot(0.8, curve.current / 400), rtol=1e-6)
    modulation[current.argsort()[12_345]] *= 1.001
    assert _steps.steps_on_curve(points(current, 50.0, 1.0, modulation=modulation)) is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rating": 210.0}, "above its rated 175 °C"),
        ({"rating": 210.0}, "extrapolated"),
        ({"rating": 400.0}, "capacitor's hot spot"),
        ({"rating": 700.0}, "Thermal runaway"),
        ({"modulation": 1.1}, "cannot produce"),
    ],
)
def test_what_qualifies_a_result_is_raised_and_recorded(options, words):
    with pytest.warns(gr.GpurelWarning, match=words):
        found = inverter(**options).nominal()
    assert any(words in text for text in found.warnings)
    assert np.isinf(found.damage["switch"]) == found.runaway


def test_hours_a_day_scale_the_damage(run):
    half = inverter(share=0.5).nominal()
    assert not any("stop" in text for text in run.warnings)
    assert "nothing says how they stop" in half.warnings[-1]
    for name, damage in run.damage.items():
        assert half.damage[name] == pytest.approx(damage / 2, rel=1e-5)


def test_a_daily_stop_that_matters_is_reported():
    source = JunctionTemperatures({"switch": [100.0, 105.0]}, dt=600.0, ambient=20.0)
    with pytest.warns(gr.GpurelWarning, match="12 hours a day.*20 °C") as raised:
        found = Chain(Profile(source, share=0.5), MODEL).nominal()
    assert raised[0].filename == __file__
    stops = 365 / MODEL.cycles_to_failure(85.0, 20.0, 43200.0)
    assert f"about {1 / (stops + found.damage['switch']):.3g} years" in found.warnings[0]


@pytest.mark.slow
def test_gradients_match_central_differences_through_a_start(x64):
    # At round frequencies samples tie for a crest: a kink, where central differences mean nothing.
    frequency = np.array([0.0, 0.0, 3.137, 19.71, 50.3, 50.3])
    mission = points(np.array([0.0, 80.0, 90.0, 70.0, 100.0, 60.0]), frequency, 1.0)
    built = chain(case.rested(mission))
    assert built._plans[0].grid is not None
    values = {**parameters(built), "current": 1.0, "frequency": 1.0, "on_voltage": 1.0}

    def log_damage(factors):
        new = {name: values[name] * factor for name, factor in zip(values, factors, strict=True)}
        tolerances = Tolerances(on_voltage=new.pop("on_voltage"))
        for name in ("current", "frequency"):
            series = getattr(built.profiles[0].mission, name)
            new[f"profiles.0.mission.{name}"] = new.pop(name) * series
        return jnp.log(sum(replace(built, new).damage(tolerances).values()))

    evaluate = jax.jit(jax.value_and_grad(log_damage))
    ones = np.ones(len(values))
    slopes = [
        (evaluate(ones + step)[0] - evaluate(ones - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(values))
    ]
    assert len(slopes) > 20
    np.testing.assert_allclose(evaluate(ones)[1], slopes, rtol=1e-4, atol=1e-6)


def test_samples_lower_for_cuda_without_a_callback():
    built = chain(case.rested(points(np.array([0.0, 80.0, 60.0]), np.array([0.0, 0.0, 50.0]), 1.0)))

    def sample(factor):
        return prepare(built).heat(Tolerances(r_th=factor))

    lowered = jax.jit(jax.vmap(sample)).trace(jnp.ones(4)).lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()


TJ = {"switch": [40.0, 90.0]}
POWER = {"ambient": 25.0, "dt": 1.0}


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: chain([Profile(Duty(1.0), share=0.7)] * 2), "add up to 1.4"),
        (lambda: chain([]), "no profile"),
        (lambda: chain(np.ones(3)), "cannot be made of"),
        (lambda: chain(Duty(1.0), converter=None), "converter="),
        (lambda: chain(Duty(1.0), devices=None), "devices="),
        (lambda: chain(Duty(1.0), counts={"swich": 2}), "Did you mean 'switch'"),
        (lambda: chain(Duty(1.0), counts={"switch": 2.5}), "whole number"),
        (lambda: chain(JunctionTemperatures(TJ, dt=1.0)), "one series for each chip"),
        (lambda: inverter().replace(models={"switch": MODEL}), "'diode' has no lifetime model"),
        (lambda: Chain(JunctionTemperatures(TJ, dt=1.0), MODEL).energy_yield(), "not known"),
        (lambda: JunctionTemperatures(TJ), "either dt"),
        (lambda: JunctionTemperatures(TJ, time=[1.0, 0.0]), "one instant to the next"),
        (lambda: DeviceLosses({"a": [1.0, np.nan]}, **POWER), "sample 1"),
        (lambda: DeviceLosses({"a": [1.0], "b": [1.0, 2.0]}, **POWER), "differ in length"),
        (lambda: DeviceLosses({"a": [1.0]}, switching={"a": [2.0]}, **POWER), "less its switching"),
        (
            lambda: DeviceCurrents(
                {"a": [9.0]}, rms={"a": [5.0]}, dc_voltage=1.0, switching_frequency=1.0, **POWER
            ),
            "less its mean",
        ),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(gr.InputError, match=words):
        build()
