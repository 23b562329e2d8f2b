"""Loops in forms that are cheap to trace, suit each device, and compile nothing for NumPy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute._devices import by_device
from gpurel._compute._unpromised import is_traced, replay


def traced_once(function: Callable[[Any], Any], example: Any) -> tuple[Any, Any]:
    """`function` as it was traced, and a twin with no derivative by what it closes over."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(example)

    def call(constants: Any, argument: Any) -> Any:
        leaves = replay(traced, *jax.tree.leaves(argument), constants=constants)
        return jax.tree.unflatten(jax.tree.structure(shapes), leaves)

    return partial(call, traced.consts), partial(call, lax.stop_gradient(traced.consts))


def fixed_point(improve: Callable[[Array], Array], guess: Array, *, most: int, usual: int) -> Array:
    """Whole numbers that `improve` leaves as they are, starting from `guess`.

    A CPU stops as soon as they stand still, or after `most` turns. A GPU would wait for the host
    to learn that, so it takes the `usual` number of turns, fused into one kernel.
    """
    improve = jax.jit(improve)

    def moving(search: tuple[Array, Array, Array]) -> Array:
        return (search[0] < most) & (search[1] != search[2]).any()

    def turn(search: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        return search[0] + 1, search[2], improve(search[2])

    def written_out() -> Array:
        value = guess
        for _ in range(usual):
            value = improve(value)
        return value

    return by_device(
        cpu=lambda: lax.while_loop(moving, turn, (jnp.zeros((), int), guess - 1, guess))[2],
        gpu=written_out,
    )


def _stacked(results: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *results)


def for_rows(function: Callable[..., Any], *arguments: Any) -> Any:
    """`jax.vmap(function)(*arguments)`."""
    if is_traced(arguments):
        return jax.vmap(function)(*arguments)
    rows = range(len(jax.tree.leaves(arguments)[0]))
    return _stacked([function(*jax.tree.map(lambda x, i=i: x[i], arguments)) for i in rows])


def in_turns(turn: Callable[[Any], tuple[Any, Any]], state: Any, turns: int) -> Any:
    """The stacked results of so many calls of `state, result = turn(state)`."""
    if is_traced(state):
        return lax.scan(lambda carry, _: turn(carry), state, length=turns)[1]
    results = []
    for _ in range(turns):
        state, result = turn(state)
        results.append(result)
    return _stacked(results)
