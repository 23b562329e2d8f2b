import os
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

# The tests mostly compile, and these flags make that over twice as quick. With XLA_FLAGS set,
# even to nothing as in `make test-all`, they run the optimised code that users get.
_QUICK = "--xla_backend_optimization_level=0"
if jax.__version__.startswith("0.10."):
    _QUICK += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", _QUICK)
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(params=[np.float32, np.float64], ids=["float32", "float64"])
def precision(request):
    """Run the test in both precisions; the value is the dtype."""
    with jax.enable_x64(request.param is np.float64):
        yield request.param


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def shared_data():
    """Real users' files, kept beside the project because they are not ours to ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("no ../shared/data beside the project")
    return folder


_COMPILED = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **about: _COMPILED.append(about) if "backend_compile" in event else None
)


@pytest.fixture
def compilations():
    """A list that gains an entry whenever XLA compiles, or loads from its cache."""
    return _COMPILED


@pytest.fixture(scope="session", autouse=True)
def _shared_compiled_code(tmp_path_factory):
    """Most of the tests' time is compilation, so all their processes share one cache."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    cache = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder / "compiled"))
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    compilation_cache.reset_cache()


@pytest.fixture(autouse=True)
def _commands_leave_no_trace(monkeypatch):
    """A command that runs in this process prints the same however slow the machine is."""
    monkeypatch.setattr("gpurel.cli._screen.QUIET_SECONDS", float("inf"))
    monkeypatch.setattr("gpurel._kept_code._folder", None)
