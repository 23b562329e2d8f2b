"""Keeping the results of costly stages, so that a run with like inputs does not repeat them."""

import functools
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from gpurel._compute._devices import devices, working_dtype
from gpurel._compute._kept import rehearsing
from gpurel._compute._unpromised import is_traced

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_BYTES, _MOST_RESULTS = 1 << 27, 64
_MOST_HASHED = 1 << 12
_kept: OrderedDict[Hashable, tuple[Any, int, Any]] = OrderedDict()
_lock = threading.Lock()


def _size(tree: Any) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(tree) if eqx.is_array(leaf))


def _content(leaf: Any) -> tuple[Any, ...]:
    if not eqx.is_array(leaf):
        return type(leaf), leaf
    if isinstance(leaf, jax.Array) and leaf.size > _MOST_HASHED:
        return (id(leaf),)  # it cannot change, and is kept with the result
    return leaf.shape, str(leaf.dtype), hashlib.sha256(np.ascontiguousarray(leaf).data).digest()


def remembered(function: Function) -> Function:
    """A pure function of pytrees, whose latest small results are kept by its arguments' content."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if is_traced(arguments) or _size(arguments) > _MOST_BYTES // 8:
            return function(*arguments)
        leaves, structure = jax.tree.flatten(arguments)
        key = function, structure, *map(_content, leaves), working_dtype(), devices()[0]
        with _lock:
            if key in _kept:
                _kept.move_to_end(key)
                return _kept[key][0]
        result = function(*arguments)
        if not (rehearsing() or is_traced(result)) and (size := _size(result)) <= _MOST_BYTES // 2:
            with _lock:
                _kept[key] = result, size + _size(arguments), arguments
                while len(_kept) > _MOST_RESULTS or sum(k[1] for k in _kept.values()) > _MOST_BYTES:
                    _kept.popitem(last=False)
        return result

    return call  # type: ignore[return-value]


def forget() -> None:
    """Drop all that is remembered."""
    with _lock:
        _kept.clear()
