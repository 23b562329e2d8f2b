"""Array operations in the forms that XLA compiles well."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute._unpromised import replay

Value = TypeVar("Value")


def aligned(shape: int | tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """`np.empty`, at an address from which XLA reads it without making a copy."""
    size = int(np.prod(shape)) * dtype.itemsize
    room = np.empty(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def window(array: Array, start: Array | int, size: int) -> Array:
    """`array[start : start + size]`, for a start that is not negative."""
    return lax.dynamic_slice(array, (start,), (size,), allow_negative_indices=False)


def write(array: Array, start: Array | int, values: Array) -> Array:
    """`array` with `values` written from `start` on."""
    return lax.dynamic_update_slice(array, values, (start,), allow_negative_indices=False)


def take(array: Array, index: Array) -> Array:
    """`array[index]`, for indices that are in range and not negative."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def stored(compute: Callable[[], Value]) -> Value:
    """`compute()`, kept in memory rather than fused into whatever uses it.

    XLA's CPU back end recomputes a fused value for each use, and a fused gather stops the loop
    around it from being vectorised. It drops optimisation barriers before it fuses, but fuses
    nothing across a conditional. On a GPU a conditional would wait for the host.
    """
    run, shapes = jax.make_jaxpr(compute, return_shape=True)()
    # As one call, it is not traced again for each branch here, or by a `stored` around this one.
    call = jax.jit(lambda constants: replay(run, constants=constants))

    def value() -> Value:
        return jax.tree.unflatten(jax.tree.structure(shapes), call(run.consts))

    def blank() -> Value:
        return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

    def behind_conditional() -> Value:
        return lax.cond(lax.optimization_barrier(jnp.array(True)), value, blank)

    return lax.platform_dependent(cpu=behind_conditional, default=value)
