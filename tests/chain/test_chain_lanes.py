"""Stepping a long profile in lanes, against stepping it from end to end."""

import dataclasses

import chain_cases as case
import equinox as eqx
import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params

import gpurel as gr
from gpurel._compute import lanes_for
from gpurel.chain import Tolerances, prepare
from gpurel.chain.planning import _steps
from gpurel.chain.stages import _stepper

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")

RANDOM = np.random.default_rng(0)
LOAD = np.r_[RANDOM.uniform(0, 100, 700), np.full(900, 80.0), RANDOM.uniform(0, 60, 31)]
UNEVEN = np.r_[RANDOM.uniform(2, 4, 700), np.full(931, 3.0)]
STALLING = np.where(np.arange(LOAD.size) % 400 == 7, 0.1, 50.0)


def in_one_lane(chain):
    plans = tuple(dataclasses.replace(plan, lanes=None) for plan in chain._plans)
    return eqx.tree_at(lambda chain: chain._plans, chain, plans)


def temperatures(chain):
    return np.array([[h.tj for h in each] for each in jax.device_get(chain.histories()).values()])


@pytest.mark.parametrize(
    ("dt", "options", "in_pieces"),
    [
        (3.0, {"residue": "half", "cooling": case.cooling(coupling="ladder")}, False),
        (UNEVEN, {"residue": "repeat"}, False),
        (3.0, {"residue": "repeat"}, True),
    ],
    ids=["cold ladder", "periodic and uneven", "in pieces"],
)
def test_lanes_change_nothing(dt, options, in_pieces, monkeypatch):
    chain = case.chain(case.points(LOAD, 50.0, dt), fundamental=False, **options)
    assert chain._plans[0].lanes.count >= 4
    plain = temperatures(in_one_lane(chain))
    if in_pieces:
        monkeypatch.setattr(_steps, "MOST_TABULATED", 4)
        monkeypatch.setattr(_stepper, "PIECE_IN_LANES", 70)
        chain = chain.replace()
        assert not chain._plans[0].tabulated
        traced = [[each[0].tj] for each in jax.jit(lambda: chain.histories())().values()]
        np.testing.assert_allclose(traced, plain, rtol=3e-6)
    found = temperatures(chain)
    np.testing.assert_allclose(found, plain, rtol=3e-6)
    # The plateau runs across several joints between lanes.
    assert (found[..., 800:1600] == found[..., 1599:1600]).all()


@pytest.mark.slow
def test_lanes_change_nothing_with_stalls():
    chain = case.chain(case.points(LOAD, STALLING, 3.0))
    assert chain._plans[0].grid is not None
    assert chain._plans[0].lanes is not None
    found, plain = chain.damage(), in_one_lane(chain).damage()
    for chip in chain.chips:
        np.testing.assert_allclose(found[chip], plain[chip], rtol=1e-4)


def test_the_gradient_through_lanes_is_the_slope():
    chain = case.chain(case.points(LOAD, 50.0, 3.0), fundamental=False)
    prepared = prepare(chain)

    @jax.jit
    def plateau(factor):
        (history,) = prepared.heat(Tolerances(r_sink=factor)).histories["switch"]
        return history.tj[600:1600].mean()

    slope = (plateau(1.02) - plateau(0.98)) / 0.04
    np.testing.assert_allclose(jax.grad(plateau)(1.0), slope, rtol=2e-3)


def turns(jaxpr):
    """The turns of all scans, one after another."""
    total = 0
    for equation in jaxpr.eqns:
        inner = sum(turns(each) for each in jaxprs_in_params(equation.params))
        total += equation.params["length"] * max(inner, 1) if "unroll" in equation.params else inner
    return total


def test_a_year_of_heating_takes_few_sequential_turns():
    sink = gr.thermal.Cooling(gr.thermal.Foster([0.067, 0.174], [412.5, 70.3]))
    chain = case.chain(case.points(np.resize(LOAD, 104_000), 50.0, 300.0), cooling=sink)
    prepared = eqx.filter_eval_shape(prepare, chain)
    heating = jax.make_jaxpr(lambda prepared: prepared.heat())(prepared)
    assert turns(heating.jaxpr) == chain._plans[0].lanes.turns == 606


def test_lanes_cover_each_step_once_and_save_turns():
    for steps, memory in np.random.default_rng(1).integers([1, 1], [10**6, 3000], (200, 2)):
        lanes = lanes_for(int(steps), int(memory))
        assert (lanes is None) == (steps < 8 * memory)
        if lanes is not None:
            assert steps <= lanes.count * lanes.length < steps + lanes.count
            assert lanes.turns <= 0.4 * steps
