"""All that gpurel uses of JAX beyond what JAX promises to keep: `jax.core` and XLA's options."""

import functools
import math
import sys
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.extend.core import get_opaque_trace_state

# The widest vectors that a CPU has, and no splitting of operations over XLA's threads.
ONE_CORE = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

# XLA's older code generator, which takes half the time. Loops with gathers may run slower.
QUICK = {"xla_cpu_use_fusion_emitters": False}


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def in_a_trace() -> bool:
    """Whether any transformation is under way, so that even constants give tracers."""
    with eagerly():
        outside = get_opaque_trace_state()
    return get_opaque_trace_state() != outside


def lowered_afresh(function: Callable[..., Any], arrays: Any) -> Any:
    """`function` lowered under a name that was never used, so that JAX's cache holds nothing.

    A program from there has lost its machine code when it is saved again.
    """
    function.__name__ += f"_{uuid.uuid4().hex[:12]}"
    return jax.jit(function).lower(*arrays)


def compiled_afresh(lowered: Any, options: dict[str, Any]) -> Any:
    """That program compiled, and not added to JAX's cache where that can be helped."""
    settings = sys.modules.get("jax._src.config")
    worth_keeping = getattr(settings, "persistent_cache_min_compile_time_secs", nullcontext)
    with worth_keeping(math.inf):
        return lowered.compile(options)


def program_to_bytes(program: Any) -> Any:
    """A compiled program as values that can be pickled."""
    return serialize_executable.serialize(program)


def program_from(kept: Any) -> Any:
    """The program that `program_to_bytes` was given."""
    return serialize_executable.deserialize_and_load(*kept)


def eagerly() -> AbstractContextManager[Any]:
    """A context in which concrete values are computed at once, also inside a trace."""
    return jax.core.eval_context()


def replay(traced: Any, *arguments: Any, constants: Any = None) -> list[Any]:
    """The flat results of a program from `jax.make_jaxpr`, without tracing its Python again."""
    consts = traced.consts if constants is None else constants
    return jax.core.eval_jaxpr(traced.jaxpr, consts, *arguments)


@functools.cache
def known_options(**options: Any) -> dict[str, Any]:
    """Those of these compiler options that this XLA takes."""
    try:
        with eagerly():
            jax.jit(lambda x: x).lower(np.float32(0)).compile(options)
    except (jax.errors.JaxRuntimeError, ValueError, TypeError):
        singly = (
            known_options(**{name: value}) for name, value in options.items() if len(options) > 1
        )
        return {name: value for each in singly for name, value in each.items()}
    return options
