"""The semi-dynamic method's shortcuts, against the sum over every cycle."""

import jax.numpy as jnp
import numpy as np
import pytest
from montecarlo_cases import CIPS, run

import gpurel as gr
from gpurel.montecarlo import LogNormal, Normal, Uniform
from gpurel.montecarlo._sums import _polynomial, _stand_ins


def both(tolerance, **options):
    quick, exact = (run(**options, exact=exact) for exact in (False, True))
    np.testing.assert_allclose(quick.damage, exact.damage, rtol=tolerance)
    return quick.approximation


@pytest.mark.parametrize(
    "options",
    [
        {"variation": {"tj": 0.2}},
        {"variation": {"tj": 0.05, "beta1": 0.05, "beta2": 0.1}, "sampling": "sobol"},
        {
            "variation": {"tj": 0.05, "beta1": 0.05, "beta2": 0.05, "a": LogNormal(0.5)},
            "correlation": {("a", "beta1"): -0.8},
        },
    ],
    ids=["one", "three", "four"],
)
def test_a_polynomial_follows_a_moderate_variation(options):
    said = both(1e-4, samples=4096, **options)
    assert "polynomial" in said
    assert "and 0 were summed in full" in said


@pytest.mark.parametrize("model", [CIPS, gr.lifetime.An21001()], ids=["cips", "an21001"])
def test_stand_ins_hold_on_every_sample_of_a_wide_variation(model):
    variation = {"tj": 0.3, "t_on": 0.5, "t_min": 0.3, "beta1" if model is CIPS else "alpha": 0.3}
    assert "weighted rows" in both(1e-3, variation=variation, samples=5000, model=model)


@pytest.mark.parametrize("bounded", [Uniform(0.1), Normal(sd=0.05, lower=-0.05)], ids=str)
def test_a_bounded_distribution_is_no_polynomial(bounded):
    assert "weighted rows" in both(2e-4, variation={"tj": bounded}, samples=2000)


def test_a_model_with_a_threshold_falls_back():
    class Endurance(gr.lifetime.LifetimeModel):
        def log_cycles_to_failure(self, delta_t, t_min, t_on):
            return jnp.where(delta_t > 8, 20 - jnp.log(delta_t), 80.0)

    assert "polynomial" not in str(
        both(1e-3, variation={"tj": 0.3}, samples=2000, model=Endurance())
    )


def test_no_polynomial_reaches_over_impossible_draws():
    """`a` is negative beyond 3.75 standard deviations."""
    with pytest.warns(gr.GpurelWarning, match="physically impossible"):
        said = both(2e-4, variation={"a": 0.8}, samples=50_000, impossible="fail")
    assert "polynomial" not in said


def test_samples_beyond_the_polynomials_range_are_summed_in_full(monkeypatch):
    monkeypatch.setattr(_polynomial, "_BOX", 2.0)
    monkeypatch.setattr(_polynomial, "_trial", _polynomial._trial.__wrapped__)
    # No other test has this batch size, so none shares a program that holds the range.
    result = run(variation={"tj": 0.06}, samples=999, batch_size=999)
    beyond = np.count_nonzero(abs(result.draws()["tj"] - 1) > 0.04)
    assert f"and {beyond} were summed in full" in result.approximation
    exact = run(variation={"tj": 0.06}, samples=999, exact=True)
    np.testing.assert_allclose(result.damage, exact.damage, rtol=1e-5)


def test_a_wrong_polynomial_is_caught_on_the_runs_own_samples(monkeypatch):
    right = _polynomial._polynomial
    monkeypatch.setattr(_polynomial, "_polynomial", lambda weights: right(weights * 1.01))
    assert "200 were summed in full" in both(1e-6)


def test_wrong_stand_ins_are_caught_likewise(monkeypatch):
    greedy = _stand_ins._greedy
    monkeypatch.setattr(_polynomial, "_MOST_ROWS", 0)
    monkeypatch.setattr(_stand_ins, "_greedy", lambda matrix: greedy(matrix * 1.01))
    assert "200 were summed in full" in both(1e-6)
