"""The damage that follows from timing cycles on their heating flanks."""

import jax
import numpy as np
import plain
import pytest
from scipy.signal import lfilter

import gpurel as gr
from gpurel.rainflow import _traced
from gpurel.rainflow._cpu import _triage
from gpurel.wear import wear_per_pass

CIPS = gr.lifetime.Cips2008(current=20.0, voltage_class=12.0, diameter=250.0)
SIZE = 20_000


def pulse_train(seed):
    """A bench test as a logger records it, its step, and its damage at the true heating time."""
    rng = np.random.default_rng(seed)
    t_on = rng.choice([1.0, 2.0, 5.0, 15.0])
    on = int(rng.choice([4, 10, 40, 100]))
    rests = (on * rng.choice([2, 5, 30], 24) * rng.uniform(1, 1.5, 24)).astype(int)
    load = np.concatenate(
        [np.r_[np.zeros(rest), np.ones(on)] for rest in rests] + [np.zeros(3 * on)]
    )
    decay = np.exp(-1 / (on * rng.uniform(0.03, 0.4)))
    clean = lfilter([1 - decay], [1, -decay], load)
    swing, cold = rng.uniform(30, 100), rng.uniform(20, 60)
    drift = rng.uniform(-1, 1) * np.linspace(-0.5, 0.5, load.size)
    noise = rng.choice([0, 0.001, 0.01, 0.05]) * rng.normal(size=load.size)
    tj = cold + swing * clean / clean.max() + drift + noise
    if step := rng.choice([0, 0.01, 0.1, 0.25]):
        tj = np.round(tj / step) * step
    return tj, t_on / on, rests.size / plain.cips(swing, cold, t_on)


@pytest.mark.parametrize("residue", ["half", "repeat"])
def test_pulse_trains_do_the_damage_of_their_true_heating_time(residue):
    ratios = {"flank": [], "extrema": []}
    for seed in range(100):
        tj, dt, true = pulse_train(seed)
        for heating, found in ratios.items():
            cycles = gr.rainflow.count(tj, dt, residue=residue, heating=heating)
            found.append(gr.wear.cycle_damage(CIPS, cycles).sum() / true)
    np.testing.assert_allclose(ratios["flank"], 1, atol=0.1)
    assert max(ratios["extrema"]) > 3


def test_a_settled_record_does_the_damage_of_exact_periods():
    """The last millikelvin of settling decides which valley a peak is paired with."""
    time = np.arange(400) * 5e-4
    heat = np.maximum(np.sin(2 * np.pi * 50 * np.arange(4000) * 5e-4), 0)
    periodic = 80 + 40 * lfilter([0.1], [1, -0.9], heat)[-400:]

    def damage(tj, heating):
        return float(gr.damage(CIPS, tj, dt=5e-4, residue="repeat", heating=heating))

    for settled in (periodic - 0.005 * time, periodic + 0.005 * time):
        assert damage(settled, "flank") == pytest.approx(damage(periodic, "flank"), rel=1e-3)
    assert damage(periodic - 0.005 * time, "extrema") != pytest.approx(
        damage(periodic + 0.005 * time, "extrema"), rel=0.05
    )


def long_signals():
    """Signals on which the time between the extrema is far too long, far too short, or neither."""
    rng, i = np.random.default_rng(0), np.arange(SIZE)
    noise = rng.normal(size=SIZE)
    sagging = 40 + (i % 50 < 45) * (rng.uniform(5, 50, SIZE // 50).repeat(50) - i % 50 / 500)
    return np.float32(
        [
            plain.profile(SIZE),
            60 + 5 * noise,
            60 + np.cumsum(noise) / 4,
            40 + 50 * (i % 400 < 9) + 0.05 * noise,
            sagging,
            # Beside one large cycle, the many long dwells look harmless between their extrema.
            np.r_[30, 250, 30, sagging[3:]],
            60 + 30 * (-1.0) ** i * (1 - i / SIZE),
        ]
    )


def tabled(history):
    return gr.wear.cycle_damage(CIPS, history.cycles()[0]).sum(dtype=float)


def per_kelvin(history):
    """What the damage gains when the whole profile is warmer, from CIPS's Arrhenius term."""
    load = history.cycles()[0]
    return np.sum(gr.wear.cycle_damage(CIPS, load) * 1285 / (load.t_min + 273) ** 2)


@pytest.mark.optimised
def test_a_long_profile_is_summed_to_one_per_cent_in_and_out_of_a_trace():
    signals = long_signals()
    exact = [tabled(gr.wear.History(tj, dt=2.0, residue="half")) for tj in signals]
    traced = jax.jit(jax.vmap(lambda tj: gr.damage(CIPS, tj, 2.0)))(signals)
    np.testing.assert_allclose(traced, exact, rtol=0.01)
    assert np.abs(traced / np.array(exact) - 1).max() > 1e-4, "nothing was timed cheaply"
    np.testing.assert_allclose([gr.damage(CIPS, tj, 2.0) for tj in signals], exact, rtol=0.01)


@pytest.mark.slow
def test_the_quick_sum_and_its_gradient_with_a_ripple_a_gate_and_uneven_steps():
    steps = np.random.default_rng(1).uniform(0.5, 3, SIZE)
    ripple = gr.wear.Ripple(swing=4.0, t_on=0.01, count=50 * steps)

    def history(tj):
        return gr.wear.History(tj, dt=steps, ripple=ripple, gate=0.5)

    both = jax.jit(jax.value_and_grad(lambda x: wear_per_pass(CIPS, history(x), quick=True).load))
    for tj in long_signals():
        value, gradient = both(tj)
        assert value == pytest.approx(tabled(history(tj)), rel=0.01)
        assert gradient.sum() == pytest.approx(per_kelvin(history(tj)), rel=0.02)


def test_the_gpu_form_gives_the_same_damage_and_gradient(monkeypatch):
    signals = long_signals()[:, :301]

    def damage(tj):
        return wear_per_pass(CIPS, gr.wear.History(tj, dt=2.0)).total

    monkeypatch.setattr(_traced, "by_device", lambda cpu, gpu: gpu())
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(damage)))(signals)
    histories = [gr.wear.History(tj, dt=2.0) for tj in signals]
    np.testing.assert_allclose(values, list(map(tabled, histories)), rtol=3e-5)
    np.testing.assert_allclose(gradients.sum(axis=1), list(map(per_kelvin, histories)), rtol=1e-3)


def test_the_gate_drops_the_noise_that_a_ripple_would_widen():
    tj = 60 + 0.1 * (-1.0) ** np.arange(8)
    history = gr.wear.History(tj, dt=60.0, ripple=gr.wear.Ripple(20.0, 0.01, 3000.0))
    assert history.cycles()[0].count.sum() == 4
    assert history.counted_by(gate=0.3).cycles()[0].count.sum() == 0
    assert gr.damage(CIPS, tj, 60.0, gate=0.3) == 0 < gr.damage(CIPS, tj, 60.0, gate=0.2)


def test_a_long_profile_whose_cycles_all_matter_is_timed_in_few_rounds():
    """Each round goes through a whole block, so ever more rounds would take quadratic time."""
    for rows in (128, 20_000, 2_000_000):
        assert rows / _triage.lanes_in(rows) < 128
    model = gr.lifetime.Cips2008(current=20.0, voltage_class=12.0, diameter=250.0)
    tj = 60.0 + 10 * np.random.default_rng(2).integers(0, 3, 300_000)
    cycles = gr.rainflow.count(tj, 1.0)
    each = cycles.count / model.cycles_to_failure(cycles.delta_t, cycles.t_min, cycles.t_on)
    found = jax.jit(lambda tj: gr.damage(model, tj, 1.0))(tj)
    assert found == pytest.approx(np.sum(np.asarray(each), dtype=float), rel=0.01)
