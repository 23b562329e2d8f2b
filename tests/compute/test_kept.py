"""Kept programs are found again by all that decides them, and by nothing less."""

import os

import chain_cases as case
import jax
import jax.numpy as jnp
import jinja2
import numpy as np
import pytest

import gpurel as gr
from gpurel._compute import _kept, compiled, forget, in_a_trace, rehearse
from gpurel._compute._unpromised import known_options
from gpurel._kept_code import keep_code_in
from gpurel.report import _html

TRACED = []


@compiled
def scaled(model, x, power):
    TRACED.append(power)
    return {"value": model.a * model.tested_range["delta_t"][0] * x**power, "power": power}


def model(lowest):
    kind = gr.lifetime.Lesit
    return type(kind)("Lesit", (kind,), {"tested_range": {"delta_t": (lowest, 99.0)}})(a=2.0)


@pytest.fixture
def later(tmp_path, monkeypatch):
    """Calls as a new process would, which has only the folder."""
    keep_code_in(tmp_path)
    TRACED.clear()

    def call(*arguments):
        monkeypatch.setattr(_kept, "_loaded", {})
        return scaled(*arguments)

    return call


def test_a_later_process_traces_only_what_differs(later):
    x = np.float32(3)
    assert later(model(1.0), x, 2) == {"value": 18, "power": 2}
    assert later(model(1.0), x + 1, 2) == {"value": 32, "power": 2}
    assert TRACED == [2]
    assert later(model(1.0), x, 3)["value"] == 54
    assert later(model(10.0), x, 2)["value"] == 180
    assert later(model(1.0), np.ones(2, np.float32), 2)["value"].tolist() == [2, 2]
    with jax.enable_x64(True):
        assert later(model(1.0), x, 2)["value"].dtype == np.float64
    assert len(TRACED) == 5


@compiled
def doubled(current):
    TRACED.append(2)
    return gr.missions.OperatingPoints(2 * current, 0.9, 1.0, 50.0, 600.0, 25.0, 1.0)


def test_a_module_comes_back_whole(later, monkeypatch):
    for _ in range(2):
        monkeypatch.setattr(_kept, "_loaded", {})
        assert doubled(np.ones(2, np.float32)).current.tolist() == [2, 2]
    assert TRACED == [2]


def test_a_damaged_file_is_made_again(later, tmp_path):
    later(model(1.0), np.float32(3), 2)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:100])
    assert later(model(1.0), np.float32(3), 2)["value"] == 18


def test_a_rehearsal_traces_once_and_gives_no_answer(later, monkeypatch):
    monkeypatch.setattr(_kept, "cores", lambda: 2)
    seen = []
    rehearse(lambda: seen.append(later(model(1.0), np.float32(3), 2)))
    assert seen == [{"value": 1, "power": 2}]
    assert scaled(model(1.0), np.float32(3), 2)["value"] == 18
    assert later(model(1.0), np.float32(3), 2)["value"] == 18
    assert TRACED == [2]


def test_a_study_rehearses_just_the_programs_that_it_needs(later, monkeypatch):
    monkeypatch.setattr(_kept, "cores", lambda: 2)
    monkeypatch.setattr(_kept, "_loaded", {})
    chain = case.chain(case.points(np.random.default_rng(0).uniform(0, 80, 400), 50.0, 60.0))
    study = gr.study.Study(chain, variation={"tj": 0.05}, samples=64)
    forget()
    study._rehearse()
    rehearsed = {*_kept._loaded}
    monkeypatch.setattr(_kept, "_loaded", {})
    monkeypatch.setattr(_kept, "cores", lambda: 1)
    damage = study.run().summary["components"][0]["damage_per_year"]
    assert {*_kept._loaded} == rehearsed
    forget()
    assert damage == study.chain.nominal().damage["switch"]


def test_users_code_and_traces_are_not_kept(later, tmp_path):
    class Own(gr.lifetime.Lesit):
        tested_range = model(1.0).tested_range

        def log_cycles_to_failure(self, delta_t, t_min, t_on):
            return delta_t

    assert later(Own(a=2.0), np.float32(3), 2)["value"] == 18
    assert jax.grad(lambda x: later(model(1.0), x, 2)["value"])(3.0) == 12
    assert not list(tmp_path.iterdir())


def test_the_folder_is_capped_and_the_least_used_go(tmp_path, monkeypatch):
    for age in range(5):
        (tmp_path / str(age)).write_bytes(bytes(100))
        os.utime(tmp_path / str(age), (1000 - age,) * 2)
    monkeypatch.setattr("gpurel._kept_code.MOST_BYTES", 250)
    keep_code_in(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"0", "1"}


def test_an_unknown_compiler_option_is_left_out():
    width = {"xla_cpu_prefer_vector_width": 512}
    assert known_options(**width, xla_no_such_option=True) == known_options(**width)


def test_every_transformation_is_a_trace():
    seen = []

    def look(x):
        seen.append(in_a_trace())
        return x.sum()

    for transformed in (look, jax.jit(look), jax.grad(look), jax.vmap(look)):
        transformed(jnp.ones(1))
    assert seen == [False, True, True, True]


def test_a_reports_templates_are_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    keep_code_in(tmp_path)
    compiled_now, templates = [], _html._templates.__wrapped__
    compile_one = jinja2.Environment.compile
    monkeypatch.setattr(
        jinja2.Environment, "compile", lambda *given: compiled_now.append(1) or compile_one(*given)
    )
    for _ in range(2):
        templates().get_template("page.html")
    assert len(compiled_now) == 1
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:25])
    templates().get_template("page.html")
    assert len(compiled_now) == 2
