"""The Monte Carlo methods on a temperature profile, against plain NumPy and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import plain
import pytest
from jax.extend.random import threefry_2x32
from montecarlo_cases import CIPS, METHODS, TJ, USUAL, run
from scipy import stats

import gpurel as gr
from gpurel._compute import _random
from gpurel._tree import replace
from gpurel.montecarlo import LogNormal, Normal, Uniform


def test_the_generator_is_jaxs_threefry():
    key, counters = np.array([7, 2**32 - 5], np.uint32), np.arange(8, dtype=np.uint32) * 999_999
    ours = jax.jit(_random.threefry)(key, counters[:4], counters[4:])
    np.testing.assert_array_equal(np.concatenate(ours), threefry_2x32(jnp.asarray(key), counters))


def test_white_noise_is_normal_and_white(precision):
    noise = jax.jit(lambda i: _random.white_noise(_random.stream_key(0, "x"), i, 200_001))
    z, other = (np.asarray(noise(np.uint32(i)), float) for i in (0, 1))
    assert stats.kstest(z, "norm").pvalue > 0.01
    assert stats.kurtosis(z) == pytest.approx(0, abs=0.05)
    for shifted in (np.roll(z, 1), np.roll(z, 100_001), other):
        assert abs(np.corrcoef(z, shifted)[0, 1]) < 0.01
        assert abs(np.corrcoef(z**2, shifted**2)[0, 1]) < 0.01


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_each_distribution_and_their_correlation(sampling):
    variation = {
        "beta1": 0.06,
        "a": LogNormal(0.5),
        "beta2": Uniform(100, absolute=True),
        "delta_t": Normal(sd=0.1, lower=-0.05, upper=0.2),
    }
    correlation = {("a", "beta1"): -0.8}
    result = run("static", variation, 20_000, correlation=correlation, sampling=sampling)
    drawn = result.draws()
    for name, expected in {
        "beta1": stats.norm(-4.416, 4.416 * 0.02),
        "a": stats.lognorm(0.5, scale=9.3e14),
        "beta2": stats.uniform(1185, 200),
        "delta_t": stats.truncnorm(-0.5, 2, 1, 0.1),
    }.items():
        assert stats.kstest(drawn[name], expected.cdf).pvalue > 0.001, name
    assert np.corrcoef(np.log(drawn["a"]), drawn["beta1"])[0, 1] == pytest.approx(-0.8, abs=0.01)
    assert abs(np.corrcoef(drawn["beta2"], drawn["delta_t"])[0, 1]) < 0.03
    assert result.standard_deviations["beta1"] == "normal, standard deviation 2 %"


def test_sobol_points_scatter_far_less_than_random_ones():
    def spread(sampling):
        runs = [run("static", samples=4096, seed=seed, sampling=sampling) for seed in range(12)]
        return np.std([np.log(result.life_years.astype(float)).mean() for result in runs])

    assert spread("sobol") < spread("random") / 5


def test_static_is_novaks_equivalent_cycle(precision):
    result = run("static", {"delta_t": 0.1, "t_min": 0.1, "beta1": 0.05})
    _, t_min, t_on, count = plain.cycles(TJ, 60)
    t_min, t_on = np.average(t_min, weights=count), np.average(t_on, weights=count)
    delta_t = (count.sum() / plain.damage(TJ, 60) / plain.cips(1, t_min, t_on)) ** (1 / -4.416)
    d = {name: values.astype(float) for name, values in result.draws().items()}
    cycles = plain.cips(delta_t * d["delta_t"], t_min * d["t_min"], t_on, beta1=d["beta1"])
    np.testing.assert_allclose(result.damage, count.sum() / cycles, rtol=5e-5)
    np.testing.assert_allclose(result.life_years * result.damage, 1500 * 60 / 31_536_000, rtol=1e-6)


@pytest.mark.parametrize("exact", [True, False])
def test_semi_dynamic_equals_scaling_and_recounting(exact, precision):
    result = run(samples=40, exact=exact)
    d = result.draws()
    expected = [plain.damage(TJ * s, 60, beta1=b) for s, b in zip(d["tj"], d["beta1"], strict=True)]
    np.testing.assert_allclose(result.damage, expected, rtol=3e-5 if exact else 2e-4)
    assert (result.approximation is None) == exact


@pytest.mark.optimised
def test_dynamic_equals_adding_the_noise_and_recounting(precision):
    result = run("dynamic", samples=6, seed=3)
    noise = jax.jit(lambda i: _random.white_noise(_random.stream_key(3, "/noise/0/0"), i, TJ.size))
    for i, beta1 in enumerate(result.draws()["beta1"].astype(float)):
        noisy = TJ * (1 + 0.05 / 3 * np.asarray(noise(np.uint32(i)), float))
        assert result.damage[i] == pytest.approx(plain.damage(noisy, 60, beta1=beta1), rel=5e-5)


@pytest.mark.parametrize("method", METHODS)
def test_without_variation_every_method_gives_the_nominal_damage(method):
    np.testing.assert_allclose(run(method, {}, 3).damage, plain.damage(TJ, 60), rtol=5e-5)


@pytest.mark.parametrize("name", ["lesit", "skim63", "an21001"])
@pytest.mark.parametrize("swing", [0.5, 50, 180])
def test_the_equivalent_of_one_cycle_is_that_cycle(name, swing):
    model = gr.lifetime.MODELS[name]()
    result = run("static", {"delta_t": 0.1}, 5, model, [20, 20 + swing, 20])
    cycles = model.cycles_to_failure(swing * result.draws()["delta_t"], 20, 60)
    np.testing.assert_allclose(result.damage, 1 / cycles, rtol=2e-4)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("tj", [[], [40.0] * 5])
def test_no_cycles_give_a_life_without_end(method, tj):
    assert np.isposinf(run(method, tj=tj).life_years).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_sample_depends_on_the_seed_and_its_number_alone(method):
    many = run(method, samples=300).damage
    np.testing.assert_array_equal(run(method, samples=7).damage, many[:7])
    np.testing.assert_allclose(run(method, samples=300, batch_size=32).damage, many, rtol=1e-5)
    assert not np.isin(run(method, samples=300, seed=1).damage, many).all()


def test_identical_chips_share_coefficients_and_differ_in_tolerances():
    first, second = (run("static", chip=k).draws() for k in (0, 1))
    np.testing.assert_array_equal(first["beta1"], second["beta1"])
    assert abs(np.corrcoef(first["tj"], second["tj"])[0, 1]) < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_impossible_draws_stop_the_run_or_are_counted(method):
    wide = {"tj": 0.05, "a": 2.0}
    with pytest.raises(gr.InputError, match="physically impossible"):
        run(method, wide)
    with pytest.warns(gr.GpurelWarning, match="physically impossible"):
        result = run(method, wide, impossible="fail")
    negative = result.draws()["a"] <= 0
    assert result.notes[0].startswith(f"{negative.sum()} of 200")
    np.testing.assert_allclose(result.life_years[negative], 1 / 8760, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_gradients_pass_through_the_samples(method, x64):
    def b10(beta2, scale):
        model = replace(CIPS, {"beta2": beta2})
        return gr.weibull.fit(
            run(method, samples=32, model=model, tj=scale * TJ[:100]).life_years
        ).b(10)

    both = jax.jit(jax.value_and_grad(b10, (0, 1)))
    value, gradient = both(1285.0, 1.0)
    steps = [(1e-3, 0), (0.0, 1e-6)]
    slopes = [
        (both(1285 + a, 1.0 + b)[0] - both(1285 - a, 1.0 - b)[0]) / 2 / (a + b) for a, b in steps
    ]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4)
    assert value == pytest.approx(float(b10(1285.0, 1.0)), rel=1e-8)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_constant_profile_inside_a_trace(method):
    def log_damage(model):
        return jnp.log(run(method, samples=32, model=model).damage).mean()

    expected = pytest.approx(float(log_damage(CIPS)), abs=2e-4)
    for transform in (jax.value_and_grad, lambda f: jax.jit(jax.value_and_grad(f))):
        value, gradient = transform(log_damage)(CIPS)
        assert (value, gradient.a * CIPS.a) == (expected, pytest.approx(-1, rel=1e-4))
    assert jax.jit(lambda: log_damage(CIPS))() == expected


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variation": {"beta_1": 0.05}}, "Did you mean 'beta1'"),
        ({"variation": {"tj": -0.05}}, "at least 0"),
        ({"variation": {"tj": "5 %"}}, "Give a number"),
        ({"variation": {"r_th": 0.05}}, "electro-thermal"),
        ({"method": "electro-thermal"}, "needs a gr.chain.Chain"),
        ({"method": "dinamic"}, "Did you mean 'dynamic'"),
        ({"samples": 0}, "whole number"),
        ({"seed": 0.5}, "whole number"),
        ({"tj": [40, np.nan]}, "sample 1 is nan"),
        ({"correlation": {("tj", "a"): 0.5}}, "Unknown varied quantity"),
        ({"correlation": {("tj", "beta1"): 2}}, "at most 1"),
        ({"correlation": {("tj", "beta1"): 0.5}, "method": "dynamic"}, "cannot be correlated"),
        (
            {
                "variation": USUAL | {"a": 0.1},
                "correlation": {("tj", "a"): 0.9, ("a", "beta1"): 0.9, ("tj", "beta1"): -0.9},
            },
            "contradict",
        ),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(gr.InputError, match=words):
        run(**options)


def test_neighbouring_samples_are_independent():
    z = np.asarray(run(variation={"tj": 0.3}, samples=100_001).draws()["tj"], float) * 10 - 10
    assert stats.kstest(z, "norm").pvalue > 0.01
    for power in (1, 2):
        assert abs(np.corrcoef(z[:-1:2] ** power, z[1::2] ** power)[0, 1]) < 0.015


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_batches_may_start_on_any_sample(sampling):
    options = {"method": "static", "samples": 20_000, "sampling": sampling}
    found = run(variation={"life": 0.3}, batch_size=9_001, **options)
    lives = found.life_years / found.draws()["life"]
    np.testing.assert_allclose(lives, lives[0], rtol=1e-5)
