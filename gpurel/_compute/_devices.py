"""Which devices do the work, in what precision, and how much fits on them."""

import ctypes
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import equinox as eqx
import jax
import numpy as np


def devices() -> list[Any]:
    """The local devices, or the one that the user has made the default."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def on_gpu() -> bool:
    """Whether the samples run on an accelerator."""
    return devices()[0].platform != "cpu"


def by_device(*, cpu: Callable[[], Any], gpu: Callable[[], Any]) -> Any:
    """One of two forms of the same computation. Both are traced; the compiler's target decides."""
    return jax.lax.platform_dependent(cpu=cpu, default=gpu)


def using_cpu() -> AbstractContextManager[Any]:
    """A context in which work goes to the CPU, if JAX has been left one."""
    try:
        return (
            jax.default_device(jax.local_devices(backend="cpu")[0]) if on_gpu() else nullcontext()
        )
    except RuntimeError:
        return nullcontext()


def working_memory(function: Callable[..., Any], *arguments: Any) -> int:
    """The bytes that the compiler sets aside for a call, beyond its arguments. Nothing runs."""
    sizes = eqx.filter_jit(function).lower(*arguments).compile().compiled.memory_analysis()  # type: ignore[attr-defined]
    return sizes.temp_size_in_bytes + sizes.output_size_in_bytes


def batch_for(bytes_per_sample: float, on_cpu: int) -> int:
    """A power of two that fits in half a device's memory, or in 1 GiB for each CPU core."""
    limit = (devices()[0].memory_stats() or {}).get("bytes_limit", 1 << 32) if on_gpu() else 1 << 31
    fitting = min(limit / 2 / bytes_per_sample, 1 << 22 if on_gpu() else on_cpu)
    return 1 << max(int(fitting), 1).bit_length() - 1


def release_memory() -> None:
    """Hand freed memory back to the system. glibc keeps what each thread has once used."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def working_dtype() -> np.dtype:
    """The floating-point type that JAX computes in at present."""
    return jax.dtypes.canonicalize_dtype(float)
