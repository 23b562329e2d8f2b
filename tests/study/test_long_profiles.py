"""A profile in seconds goes in blocks and keeps less. With the limits lowered, a short one does."""

import chain_cases as case
import jax.numpy as jnp
import numpy as np
import pytest

import gpurel as gr
from gpurel.chain.planning import _steps
from gpurel.chain.stages import _nominal
from gpurel.montecarlo import _jobs
from gpurel.wear import _history

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")

RANDOM = np.random.default_rng(0)
CURRENT = np.r_[60 + RANDOM.normal(0, 3, 4000), np.zeros(2000), RANDOM.uniform(20, 22, 3001)]
VARIATION = {"tj": 0.05, "beta1": 0.05}


@pytest.fixture
def as_if_long(monkeypatch):
    def lower():
        monkeypatch.setattr(_steps, "MOST_TABULATED", 100)
        monkeypatch.setattr(_nominal, "_LONG", 100)
        monkeypatch.setattr(_history, "BLOCK", 1000)
        monkeypatch.setattr(_jobs, "MOST_UNMERGED", 100)

    return lower


@pytest.mark.parametrize("heating", ["flank", pytest.param("extrema", marks=pytest.mark.slow)])
def test_its_study_gives_the_same_figures(heating, as_if_long):
    def run():
        chain = case.chain(case.points(CURRENT, 50.0, 3.0), heating=heating)
        assert chain._plans[0].lanes is not None
        return gr.study.Study(chain, variation=VARIATION, samples=64).run()

    whole = run()
    as_if_long()
    found = run()
    assert "like cycles were merged" in found.summary["methods"][0]["approximations"]["switch"]
    for ours, theirs in zip(*(each.summary["components"] for each in (found, whole)), strict=True):
        for key in ("damage_per_year", "peak_temperature", "b10_years"):
            assert ours[key] == pytest.approx(theirs[key], rel=3e-4), key
        for key in ("mean_loss", "switching_loss", "fundamental_share", "life_hours"):
            assert ours[key] == pytest.approx(theirs[key], rel=0.01), key
        table = found.cycles[ours["name"]]
        assert table["damage_per_year"].sum() == pytest.approx(ours["damage_per_year"], rel=1e-5)
    assert found.summary["energy_yield_kwh"] == pytest.approx(whole.summary["energy_yield_kwh"])
    (seconds, watts), (at, each) = (r.series["1"]["loss"]["switch"] for r in (found, whole))
    assert seconds.max() == pytest.approx(at.max(), rel=0.01)
    assert np.interp([5e3, 15e3, 24e3], seconds, watts) == pytest.approx(
        [each[:4000].mean(), 0, each[-3000:].mean()], rel=0.1
    )


def test_the_nominal_run_keeps_every_step(as_if_long):
    whole = case.chain(case.points(CURRENT, 50.0, 3.0)).nominal()
    as_if_long()
    found = case.chain(case.points(CURRENT, 50.0, 3.0)).nominal()
    for series in ("mean_tj", "crest", "losses"):
        ours, theirs = (getattr(run, series)["diode"][0] for run in (found, whole))
        np.testing.assert_allclose(ours, theirs, rtol=2e-5, atol=1e-6)


class Stepped(gr.lifetime.LifetimeModel):
    """A life that jumps in the middle of a class of like cycles."""

    def log_cycles_to_failure(self, delta_t, t_min, t_on):
        return jnp.where(t_min < 40.25, 20.0, 10.0) + 0 * delta_t


@pytest.mark.parametrize(("model", "merged"), [(case.MODEL, True), (Stepped(), False)])
def test_like_cycles_are_merged_only_if_their_damage_stays(model, merged, as_if_long):
    random = np.random.default_rng(1)
    tj = np.column_stack([random.uniform(40, 40.5, 4000), random.uniform(70, 72, 4000)]).ravel()
    as_if_long()
    quick, exact = (
        gr.montecarlo.simulate(model, tj, 1.0, variation={"delta_t": 0.2}, samples=64, exact=exact)
        for exact in (False, True)
    )
    assert ("merged" in quick.approximation) == merged
    assert exact.approximation is None
    np.testing.assert_allclose(quick.damage, exact.damage, rtol=3e-4)
