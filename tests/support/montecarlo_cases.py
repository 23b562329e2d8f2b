"""What the Monte Carlo tests share."""

import os
import re

import jax
import plain

import gpurel as gr
from gpurel.montecarlo import simulate

CIPS = gr.lifetime.Cips2008(current=20.0, voltage_class=12.0, diameter=250.0)
TJ = plain.profile(1500)
USUAL = {"tj": 0.05, "beta1": 0.05}
METHODS = ["static", "semi-dynamic", "dynamic"]
# A program names the files that it comes from. This one of the CPU form has no place on a GPU.
CPU_FILE = os.path.join("_cpu", "_bits.py")


def run(method="semi-dynamic", variation=USUAL, samples=200, model=CIPS, tj=TJ, **options):
    return simulate(
        model, tj, dt=60.0, method=method, variation=variation, samples=samples, **options
    )


def assert_lowers_for_cuda(function, *arguments):
    lowered = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",))
    text = lowered.as_text()
    assert "callback" not in text
    assert CPU_FILE not in lowered.as_text(debug_info=True)
    for product in re.findall(r"dot_general.*", text):
        assert "HIGHEST" in product
