"""Giving each processor core its own work. XLA's threads do not help loops of small operations."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import jax

Item = TypeVar("Item")
Value = TypeVar("Value")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _as_here(work: Callable[..., Value]) -> Callable[..., Value]:
    """`work` with this thread's precision and device, which JAX holds for one thread only."""
    x64, device = jax.config.read("jax_enable_x64"), jax.config.jax_default_device  # type: ignore[attr-defined]

    def run(*arguments: Any) -> Value:
        with jax.enable_x64(x64), jax.default_device(device):
            return work(*arguments)

    return run


@functools.cache
def _background() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores())


def in_the_background(work: Callable[[], Value]) -> Future[Value]:
    """Start `work` on another thread."""
    return _background().submit(_as_here(work))


def in_threads(
    work: Callable[[Item], Value], items: Sequence[Item], workers: int | None = None
) -> Iterator[Value]:
    """`map(work, items)` on several threads, never far ahead of the reader."""
    workers = min(workers or cores(), len(items))
    if workers <= 1:
        yield from map(work, items)
        return
    run = _as_here(work)
    with ExitStack() as cleanup:
        pool = ThreadPoolExecutor(workers)
        cleanup.callback(pool.shutdown, cancel_futures=True)
        running: deque[Future[Value]] = deque()
        for item in items:
            running.append(pool.submit(run, item))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
