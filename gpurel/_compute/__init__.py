"""All that is about the machine rather than the physics: XLA's habits, threads and random bits."""

from gpurel._compute._arrays import aligned, stored, take, window, write
from gpurel._compute._devices import (
    batch_for,
    by_device,
    devices,
    on_gpu,
    release_memory,
    using_cpu,
    working_dtype,
    working_memory,
)
from gpurel._compute._kept import compiled, kernel, plain_kernel, rehearse
from gpurel._compute._lanes import Lanes, add_up, choose, computed_once, lanes_for
from gpurel._compute._linalg import SMALLEST_PIVOT, eigh, invert, matmul, solve
from gpurel._compute._logarithms import logs_apart
from gpurel._compute._loops import fixed_point, for_rows, in_turns, traced_once
from gpurel._compute._power_sums import MANY, moments, power_sums
from gpurel._compute._random import (
    REPLICATES,
    even_normals,
    normal,
    sobol_directions,
    sobol_normal,
    stream_key,
    two_normals,
    white_noise,
)
from gpurel._compute._rarely import rarely
from gpurel._compute._remembered import forget, remembered
from gpurel._compute._rounding import add_exactly, level_with, snap
from gpurel._compute._samples import each
from gpurel._compute._series import at_steps, by_blocks, highest, in_pieces
from gpurel._compute._threads import cores, in_threads
from gpurel._compute._unpromised import eagerly, in_a_trace, is_traced, replay
