"""Outside a trace, NumPy and the compiled kernels give the same table."""

import numpy as np
import pytest
from counting_cases import rows, signals

import gpurel as gr
from gpurel.rainflow import _concrete
from gpurel.rainflow._cpu import _host, _walk, sifted

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.GpurelWarning")


@pytest.mark.parametrize("residue", ["half", "repeat"])
@pytest.mark.parametrize(
    ("module", "limits"),
    [
        pytest.param(_concrete, {"_MANY": 0, "_MANY_CYCLES": 0}, marks=pytest.mark.optimised),
        (_walk, {"_NEARBY": 4, "_WINDOWS": 0, "_BLOCK": 64}),
    ],
    ids=["compiled", "by the tree"],
)
def test_long_profiles_are_counted_like_short_ones(module, limits, residue, monkeypatch):
    def tables():
        cases = (signal for seed in range(2) for signal in signals(9000, seed).values())
        return [rows(gr.rainflow.count(signal, 1.0, residue=residue)) for signal in cases]

    short = tables()
    for name, value in limits.items():
        monkeypatch.setattr(module, name, value)
    assert tables() == short


def test_numpy_gives_up_on_a_long_spiral_after_a_few_passes(monkeypatch):
    passes, closes = [], _host.closes
    monkeypatch.setattr(_host, "closes", lambda *four: passes.append(1) or closes(*four))
    monkeypatch.setattr(_host, "_SPARE", 0)
    assert sifted(np.append(np.arange(5000.0, 0, -1) * (-1) ** np.arange(5000), 1e4)) is None
    assert len(passes) < 10


def test_a_spiral_that_one_swing_closes_goes_to_the_kernel():
    turns = np.arange(1000, 0, -1) / 20
    signal = np.append(60 + np.column_stack([turns, -turns]).ravel(), 120).astype(np.float32)
    assert sifted(signal) is None
    found = gr.rainflow.count(signal, 1.0)
    np.testing.assert_allclose(np.sort(found.delta_t[found.count == 1]), 2 * turns[:0:-1], 1e-4)


def test_a_short_profile_compiles_nothing(compilations):
    before = len(compilations)
    model = gr.lifetime.Lesit()
    assert float(gr.damage(model, np.random.default_rng(0).uniform(40, 90, 777), 1.0)) > 0
    assert len(compilations) == before
