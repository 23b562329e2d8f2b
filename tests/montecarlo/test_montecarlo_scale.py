"""Long and large runs: recompiles, the GPU's form, devices, hosts and checkpoints."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from montecarlo_cases import CIPS, CPU_FILE, METHODS, TJ, USUAL, assert_lowers_for_cuda, run

import gpurel as gr
from gpurel._compute import _devices
from gpurel._tree import replace
from gpurel.montecarlo import _jobs

TESTS = Path(__file__).parents[1]
SCRIPT = """
import sys, time, jax, numpy as np
{prelude}
import plain, gpurel as gr
model = gr.lifetime.Cips2008(current=20.0, voltage_class=12.0, diameter=250.0)
result = gr.montecarlo.simulate(model, plain.profile(1500), dt=60.0, method="dynamic",
    variation={{"tj": 0.05, "beta1": 0.05}}, samples=301, batch_size=32, {options})
np.save(sys.argv[1], result.damage)
"""


def start(out, prelude="", options="", **environment):
    script = SCRIPT.format(prelude=prelude, options=options)
    command = [sys.executable, "-c", script, str(out)]
    return subprocess.Popen(command, cwd=TESTS / "support", env=os.environ | environment)


def alone(**options):
    return run("dynamic", samples=301, batch_size=32, **options).damage


@pytest.mark.parametrize("method", METHODS)
def test_new_values_seeds_and_counts_compile_nothing(method, compilations):
    gr.weibull.fit(run(method).life_years).b(10)
    compilations.clear()
    model = gr.lifetime.Cips2008(current=15, voltage_class=17, diameter=300)
    result = run(method, {"tj": 0.02, "beta1": 0.1}, 1234, model, TJ**1.01, seed=9)
    gr.weibull.fit(result.life_years).b(10)
    assert compilations == []


def test_new_lengths_of_a_profile_compile_nothing(compilations):
    gr.damage(CIPS, TJ, dt=1.0)
    compilations.clear()
    gr.damage(replace(CIPS, {"a": 1e15}), TJ[:777], dt=3.0)
    assert compilations == []


@pytest.mark.parametrize(
    "method", [pytest.param("semi-dynamic", marks=pytest.mark.slow), "dynamic"]
)
def test_the_gpus_batches_give_the_same_samples(method, monkeypatch):
    expected = alone() if method == "dynamic" else run(method, samples=301).damage
    monkeypatch.setattr(_jobs, "on_gpu", lambda: True)
    np.testing.assert_allclose(run(method, samples=301, batch_size=64).damage, expected, rtol=2e-5)


def test_the_cpus_form_can_be_told_in_a_program():
    lowered = jax.jit(lambda tj: gr.damage(CIPS, tj, dt=1.0)).lower(TJ)
    assert CPU_FILE in lowered.as_text(debug_info=True)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_and_its_gradient_lower_for_cuda(method, monkeypatch):
    monkeypatch.setattr(_jobs, "on_gpu", lambda: True)

    def b10(model, tj):
        return gr.weibull.fit(run(method, model=model, tj=tj, sampling="sobol").life_years).b(10)

    assert_lowers_for_cuda(jax.value_and_grad(b10, (0, 1)), CIPS, TJ)


def test_a_gpus_batch_follows_its_memory(monkeypatch):
    class Card:
        platform = "gpu"

        def memory_stats(self):
            return {"bytes_limit": 16 << 30}

    monkeypatch.setattr(_devices, "devices", lambda: [Card()])
    assert _devices.batch_for(10 << 20, on_cpu=4) == 512
    assert _devices.batch_for(1 << 40, on_cpu=4) == 1


def test_batches_halve_when_memory_runs_out(monkeypatch):
    expected, batch = alone(), _jobs._batch

    def small_device(kernel, samples, lockstep, most=32):
        if samples.size > most:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return batch(kernel, samples, lockstep)

    monkeypatch.setattr(_jobs, "_batch", small_device)
    np.testing.assert_array_equal(run("dynamic", samples=301, batch_size=256).damage, expected)
    monkeypatch.setattr(_jobs, "_batch", lambda *arguments: small_device(*arguments, most=0))
    with pytest.raises(gr.InputError, match="One sample does not fit"):
        alone()


def test_two_hosts_with_two_devices_each_give_the_same_samples(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    prelude = (
        f"jax.distributed.initialize('{address}', 2, {{}}, coordinator_bind_address='{address}', "
        "cluster_detection_method='deactivate')\n"
        "assert jax.device_count() == 4\n"
        "from gpurel.montecarlo import _jobs\n"
        "seen, batch = set(), _jobs._batch\n"
        "def spy(*a): out = batch(*a); seen.update(out[0].devices()); return out\n"
        "_jobs._batch = spy\n"
        "def spread(done, total): assert done < total or len(seen) == 2"
    )
    outs = [tmp_path / f"{k}.npy" for k in range(2)]
    hosts = [
        start(out, prelude.replace("{}", str(k)), "progress=spread", JAX_NUM_CPU_DEVICES="2")
        for k, out in enumerate(outs)
    ]
    try:
        assert [host.wait(300) for host in hosts] == [0, 0]
    finally:
        for host in hosts:
            host.kill()
    for out in outs:
        np.testing.assert_array_equal(np.load(out), alone())


def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    saved = tmp_path / "run.npz"
    options = f"checkpoint={str(saved)!r}, progress=lambda *_: time.sleep(1)"
    process = start(tmp_path / "never.npy", options=options)
    while not saved.exists() and process.poll() is None:
        time.sleep(0.05)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    seen = []
    resumed = alone(checkpoint=saved, progress=lambda done, total: seen.append(done))
    assert 0 < seen[0] < 301
    np.testing.assert_array_equal(resumed, alone())


def test_ctrl_c_keeps_the_finished_samples(tmp_path):
    def interrupt(done, total):
        if done >= 96:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        alone(checkpoint=tmp_path / "run.npz", progress=interrupt)
    seen = []
    resumed = alone(checkpoint=tmp_path / "run.npz", progress=lambda done, _: seen.append(done))
    assert seen[0] == 96
    np.testing.assert_array_equal(resumed, alone())


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"tj": TJ + 1e-3},
        {"method": "static"},
        {"variation": USUAL | {"tj": 0.051}},
        {"model": gr.lifetime.Cips2008Corrected(20.0, 12.0, 250.0)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_of_other_inputs_is_refused_and_kept(change, tmp_path):
    saved = tmp_path / "run.npz"
    run(checkpoint=saved)
    before = saved.read_bytes()
    with pytest.raises(gr.InputError, match="other inputs"):
        run(checkpoint=saved, **change)
    assert saved.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(gr.InputError, match="no gpurel checkpoint"):
        run(checkpoint=tmp_path / "notes.txt")


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    saved = tmp_path / "run.npz"
    saved.write_bytes((TESTS / "data" / "checkpoint-format-1.npz").read_bytes())
    seen, options = [], {"tj": [40.0, 90.0, 55.0, 70.0, 40.0], "samples": 20}
    with pytest.raises(gr.InputError, match='heating = "extrema"'):
        run(checkpoint=saved, **options)
    options["heating"] = "extrema"
    resumed = run(checkpoint=saved, progress=lambda done, _: seen.append(done), **options)
    assert seen[0] == 10
    np.testing.assert_allclose(resumed.damage, run(**options).damage, rtol=2e-5)
