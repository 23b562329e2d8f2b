"""Making a function a command: its groups of flags, its errors, its warnings and Ctrl-C."""

import _thread
import dataclasses
import functools
import gc
import inspect
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from gpurel._errors import GpurelWarning, InputError, enough_memory
from gpurel.cli._screen import tell


@contextmanager
def _interruptible() -> Iterator[None]:
    """Python drops a Ctrl-C that arrives in a garbage-collection callback. Send it again."""
    before = sys.unraisablehook

    def hook(unraisable: Any) -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            threading.Timer(0.02, _thread.interrupt_main).start()
        else:
            before(unraisable)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = before


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Importing and tracing make objects that last, and each collection would go through all."""
    before = gc.get_threshold()
    gc.set_threshold(200_000, *before[1:])
    try:
        yield
    finally:
        gc.freeze()  # these two count all objects as old, so that no collection is due at once
        gc.unfreeze()
        gc.set_threshold(*before)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command: bad input gives one message and status 2; warnings are printed once.

    An argument whose type is a dataclass stands for the flags that are its fields.
    """
    own = inspect.signature(function).parameters
    groups = {n: p.annotation for n, p in own.items() if dataclasses.is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]
    flags = [flag for name in own for flag in members.get(name, {name: own[name]}).values()]

    @functools.wraps(function)
    def guarded(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{flag: given.pop(flag) for flag in members[name]})  # type: ignore[operator]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GpurelWarning)
            warnings.filterwarnings("ignore", "Error .* persistent compilation cache")
            try:
                with _interruptible(), _seldom_collecting(), enough_memory():
                    function(**given)
            except InputError as error:
                caught.clear()
                tell(f"Error: {error}")
                raise typer.Exit(2) from None
            except KeyboardInterrupt:
                tell("Interrupted.")
                raise typer.Exit(130) from None
            finally:
                for text in dict.fromkeys(str(each.message) for each in caught):
                    tell(f"Warning: {text}")

    guarded.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flags])  # type: ignore[attr-defined]
    guarded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return guarded
