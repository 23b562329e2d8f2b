"""The name of a kept program, which holds all that decides it.

That is the source of gpurel, the libraries' versions, the machine, JAX's settings, and the
arguments' shapes and static parts.
"""

import functools
import hashlib
import io
import os
import pickle
import platform
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import equinox
import jax
import jaxlib
import numpy

_SETTINGS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_default_device")
_TRUSTED = {"gpurel", "jax", "jaxlib", "equinox", "numpy", *sys.stdlib_module_names}


class _Describer(pickle.Pickler):
    """Writes a class that was made at run time as its bases and values, and refuses users' code."""

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, type) and not callable(value):
            return NotImplemented
        if not isinstance(value, type) and not hasattr(value, "__qualname__"):
            return NotImplemented
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        if isinstance(value, type) and getattr(module, value.__qualname__, None) is not value:
            own = {k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc"))}
            return tuple, ([value.__qualname__, value.__bases__, own],)
        if str(getattr(module, "__name__", "")).partition(".")[0] not in _TRUSTED:
            raise pickle.PicklingError("its code may change")
        return NotImplemented


@functools.cache
def _surroundings() -> bytes:
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    processor = ""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    versions = [library.__version__ for library in (jax, jaxlib, equinox, numpy)]
    machine = processor or platform.node(), platform.machine(), jax.devices()[0].device_kind
    digest.update(repr((versions, sys.version, machine, os.environ.get("XLA_FLAGS"))).encode())
    return digest.digest()


def name_of(function: Any, options: Any, arrays: Any, rest: Any) -> str | None:
    """What to keep a call's program under, or None if that cannot be told for certain."""
    shapes = [(x.shape, str(x.dtype), getattr(x, "weak_type", False)) for x in arrays]
    settings = [repr(jax.config.values[name]) for name in _SETTINGS]
    text = io.BytesIO()
    describer = _Describer(text)
    describer.fast = True  # the same values then give the same bytes
    try:
        describer.dump(
            (function.__module__, function.__qualname__, options, shapes, rest, settings)
        )
    except Exception:  # anything at all may lie in a static field
        return None
    return hashlib.sha256(_surroundings() + text.getvalue()).hexdigest()[:40]
