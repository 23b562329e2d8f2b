"""Compiled programs that are kept on disk, so that a later process neither traces nor compiles."""

import functools
import io
import pickle
import pkgutil
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gpurel._compute._program_names import name_of
from gpurel._compute._threads import cores, in_the_background
from gpurel._compute._unpromised import (
    ONE_CORE,
    QUICK,
    compiled_afresh,
    in_a_trace,
    is_traced,
    known_options,
    lowered_afresh,
    program_from,
    program_to_bytes,
)
from gpurel._errors import InputError, collected
from gpurel._files import atomic_write
from gpurel._kept_code import code_folder

Function = TypeVar("Function", bound=Callable[..., Any])


class _Program(NamedTuple):
    """Code that may not be ready yet, the shape and type of each array it gives, and the rest."""

    code: Future[Any]
    arrays: list[tuple[tuple[int, ...], Any]]
    rest: Any


_loaded: dict[str, _Program] = {}
_locks: dict[str, threading.Lock] = {}
_thread = threading.local()


def rehearsing() -> bool:
    """Whether this thread is inside `rehearse`, where compiled functions give no real values."""
    return getattr(_thread, "rehearsing", False)


def rehearse(work: Callable[[], Any]) -> None:
    """Have the other cores load or compile the kept programs that `work` will call.

    Here each call only starts that and gives ones, so the next is traced meanwhile.
    """
    if code_folder() is None or cores() == 1 or jax.device_count() > 1:
        return
    _thread.rehearsing = True
    try:
        with collected([]), suppress(InputError):  # the real run says it
            work()
    finally:
        _thread.rehearsing = False


class _Keeper(pickle.Pickler):
    """Writes Equinox's markers by their names, since it knows them by their identity."""

    def reducer_override(self, value: Any) -> Any:
        module = type(value).__module__
        if module.startswith("equinox.") and not isinstance(value, type):
            for name, marker in vars(sys.modules[module]).items():
                if marker is value:
                    return pkgutil.resolve_name, (f"{module}:{name}",)
        return NotImplemented


def _program(function: Any, options: Any, arrays: list[Any], rest: Any, file: Path) -> _Program:
    """The program of this call: the one in `file`, or else a new one that is then kept there."""

    def traced() -> tuple[Callable[[], Any], Any, Any]:
        found: list[Any] = []

        def flat(*arrays: Any) -> list[Any]:
            arguments, keywords = _joined(arrays, rest)
            values, static = _split(function(*arguments, **keywords))
            found.extend(([(x.shape, jnp.result_type(x)) for x in values], static))
            return [jnp.asarray(x, jnp.result_type(x)) for x in values]  # with no weak types

        flat.__name__ = function.__name__
        lowered = lowered_afresh(flat, arrays)
        return lambda: _kept(compiled_afresh(lowered, options()), found, file), found[0], found[1]

    def loaded() -> Any:
        try:
            return program_from(kept)
        except Exception:
            return traced()[0]()

    try:
        kept, (shapes, static) = pickle.loads(file.read_bytes())
        file.touch()
        finish: Callable[[], Any] = loaded
    except Exception:  # a file that is missing or damaged is made again
        finish, shapes, static = traced()
    if rehearsing():
        return _Program(in_the_background(finish), shapes, static)
    (done := Future[Any]()).set_result(finish())
    return _Program(done, shapes, static)


def _kept(code: Any, result: list[Any], file: Path) -> Any:
    with suppress(
        InputError, pickle.PicklingError, AttributeError, TypeError, ValueError, RuntimeError
    ):
        _Keeper(content := io.BytesIO()).dump((program_to_bytes(code), result))
        if pickle.loads(content.getvalue())[1] == result:
            with atomic_write(file, together=False) as kept:
                kept.write(content.getvalue())
    return code


def _split(tree: Any) -> tuple[list[Any], Any]:
    """The arrays of `tree`, and the rest of it."""
    leaves, structure = jax.tree.flatten(tree)
    others = {k: leaf for k, leaf in enumerate(leaves) if not eqx.is_array(leaf)}
    return [leaf for k, leaf in enumerate(leaves) if k not in others], (structure, others)


def _joined(arrays: Any, rest: Any) -> Any:
    (structure, others), remaining = rest, iter(arrays)
    leaves = (others[k] if k in others else next(remaining) for k in range(structure.num_leaves))
    return jax.tree.unflatten(structure, leaves)


def compiled(function: Function, *, settings: Mapping[str, Any] = QUICK) -> Function:
    """`equinox.filter_jit` for a function at the top of a module, whose programs can be kept."""

    def options() -> dict[str, Any]:
        return known_options(**settings)

    @functools.cache
    def jitted(outermost: bool) -> Any:
        own = options() if outermost else None
        return eqx.filter_jit(function, compiler_options=own or None)  # type: ignore[call-overload]

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        inside, folder = in_a_trace(), code_folder()
        if inside or folder is None or jax.device_count() > 1:
            return jitted(not inside)(*arguments, **keywords)
        arrays, rest = _split((arguments, keywords))
        arrays = [np.asarray(x) if isinstance(x, np.generic) else x for x in arrays]
        name = None if is_traced(arrays) else name_of(function, settings, arrays, rest)
        if name is None and rehearsing():
            raise InputError("This program cannot be kept, so the rehearsal ends here.")
        if name is None:
            return jitted(True)(*arguments, **keywords)
        with _locks.setdefault(name, threading.Lock()):
            if name not in _loaded:
                _loaded[name] = _program(function, options, arrays, rest, folder / name)
        code, shapes, result = _loaded[name]
        if rehearsing():
            return _joined([np.broadcast_to(np.ones((), t), shape) for shape, t in shapes], result)
        return _joined(code.result()(*arrays), result)

    return call  # type: ignore[return-value]


def kernel(function: Function) -> Function:
    """`compiled`, for a function that is only called outside a trace, and keeps to one core.

    Every core then has a batch of its own.
    """
    return compiled(function, settings=ONE_CORE)


def plain_kernel(function: Function) -> Function:
    """`kernel`, for plain arithmetic, which the quicker code generator serves as well."""
    return compiled(function, settings=ONE_CORE | QUICK)
