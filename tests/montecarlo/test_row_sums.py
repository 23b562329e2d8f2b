"""The programs that sum rows, against NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpurel as gr
from gpurel._compute._logarithms import logs_apart
from gpurel._tree import on_host
from gpurel.montecarlo import Sampling, plan
from gpurel.montecarlo._rows import RowSum
from gpurel.montecarlo._sums import RowRunner, _polynomial, _table
from gpurel.montecarlo._sums._table import RowTable
from gpurel.rainflow import Cycles

MODEL = gr.lifetime.CoffinManson(1e9, -4.0, activation_energy=0.1, beta=-0.3)
RANDOM = np.random.default_rng(0)


def varied_by(spread):
    how = Sampling("semi-dynamic", 0, 0, None)
    planned = plan({"": MODEL}, {"alpha": spread, "delta_t": spread}, {}, how, chain=False)
    return on_host(RowSum(MODEL, planned.draws[""]))


@pytest.fixture(scope="module")
def wear():
    return varied_by(0.2)


def rows(size):
    spread = RANDOM.lognormal(1.5, 0.8, size), RANDOM.uniform(0, 90, size)
    return Cycles(*spread, RANDOM.lognormal(0, 2, size), RANDOM.uniform(0.5, 9, size), None, None)


def plain_terms(table, scores):
    alpha, swing = -4 + 4 * 0.2 / 3 * scores[:, :1], table.delta_t * (1 + 0.2 / 3 * scores[:, 1:])
    hot = np.exp(0.1 / 8.617333262e-5 / (table.t_min + swing / 2 + 273.15))
    return table.count / (1e9 * swing**alpha * hot * table.t_on**-0.3)


@pytest.mark.parametrize(("size", "draws"), [(1, 1), (2049, 390), (5000, 21), (70_000, 11)])
def test_every_row_and_draw_is_taken_once(wear, size, draws, monkeypatch):
    monkeypatch.setattr(_table, "_KEPT_PAGES", 1)
    cycles, scores = rows(size), RANDOM.normal(size=(draws, 2))
    table, expected = RowTable(cycles, on_gpu=False), plain_terms(cycles, scores)
    np.testing.assert_allclose(table.sums(wear, scores), expected.sum(axis=1), rtol=2e-5)
    np.testing.assert_allclose(np.hstack(list(table.terms(wear, scores))), expected, rtol=2e-5)


def test_a_long_table_is_summed_for_a_few_draws_of_the_pilot_only(wear, monkeypatch):
    cycles, summed, sums = rows(40_000), [], RowTable.sums

    def noted(table, wear, draws, workers=1):
        summed.append(len(draws) * (table.size == 40_000))
        return sums(table, wear, draws, workers)

    monkeypatch.setattr(RowTable, "sums", noted)
    monkeypatch.setattr(_polynomial, "_MOST_ROWS", 0)
    runner = RowRunner(wear, cycles, exact=False, on_gpu=False)
    assert sum(summed) < 40
    samples = np.arange(7, 307, dtype=np.uint32)
    np.testing.assert_allclose(runner(samples, 300), runner.table.sums(wear, samples), rtol=1e-4)
    assert not runner.in_full


def test_a_logarithm_taken_apart_keeps_its_value_and_its_domain():
    array = np.float32([-3, 0, 2])

    def one(number):
        return logs_apart(lambda: jnp.log(2 * (array * number)))

    numbers = np.float32([-0.5, 4])
    with np.errstate(all="ignore"):
        expected = np.log(2 * np.outer(numbers, array))
    found = np.asarray(jax.jit(jax.vmap(one))(numbers))
    np.testing.assert_allclose(found[:, ::2], expected[:, ::2], rtol=1e-6)
    assert found[1, 1] == -np.inf
    assert "_log_of_product" in str(jax.make_jaxpr(one)(1.0))


@pytest.mark.parametrize(
    ("rule", "spread"),
    [("polynomial", 0.05), pytest.param("weighted", 0.2, marks=pytest.mark.slow)],
)
def test_the_tiles_of_a_gpu_give_the_same(rule, spread, precision):
    cycles, samples = rows(9000), np.arange(64, dtype=np.uint32)
    runner = RowRunner(varied_by(spread), cycles, exact=False, on_gpu=True)
    assert rule in runner.report()
    exact = RowTable(cycles, on_gpu=False).sums(runner.wear, samples)
    np.testing.assert_allclose(runner(samples, 64), exact, rtol=1e-4)
    assert not runner.in_full
