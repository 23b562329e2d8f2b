"""Random numbers that are a function of the seed, a stream's name and the sample's number."""

import hashlib
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from gpurel._compute._arrays import stored

# Independent scrambles of the Sobol sequence. Their spread gives the confidence intervals.
REPLICATES = 16

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)


def stream_key(seed: int, name: str) -> np.ndarray:
    """Two words. Keying by name keeps a quantity's draws when others join the study."""
    digest = hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest()
    return np.frombuffer(digest, "<u4").astype(np.uint32)


@jax.jit  # to be traced once
def threefry(key: Array, first: Array, second: Array | np.uint32) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011), the generator that JAX uses.

    JAX runs the rounds as a loop on a CPU; written out, they fuse into one vector kernel.
    """
    words = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    a, b = first + words[0], second + words[1]
    for turn in range(20):
        a, bits = a + b, _ROTATIONS[turn % 8]
        b = ((b << bits) | (b >> (32 - bits))) ^ a
        if turn % 4 == 3:
            n = turn // 4 + 1
            a, b = a + words[n % 3], b + (words[(n + 1) % 3] + np.uint32(n))
    return a, b


def _unit(word: Array) -> Array:
    """The top 31 bits as a number above 0 and up to 1."""
    return ((word >> 1).astype(jnp.int32).astype(float) + 0.5) * 2.0**-31


def _radius(word: Array) -> Array:
    return jnp.sqrt(-2 * jnp.log(_unit(word)))


@jax.jit
def _cosine(word: Array) -> Array:
    """cos(2π · word / 2³²) to 1e-7. XLA does not vectorise its own cosine."""
    x = (0.5 - jnp.abs(word.astype(jnp.int32).astype(float)) * 2.0**-31) * math.pi
    square, series = x * x, 0.0
    for power in range(11, 0, -2):
        series = (-1) ** (power // 2) / math.factorial(power) + square * series
    return x * series


def two_normals(key: Array, first: Array, second: Array | np.uint32) -> Array:
    """Box and Muller's pair, as a complex number: XLA would run the rounds once for each result."""
    a, b = threefry(key, first, second)
    radius = _radius(a)
    return lax.complex(radius * _cosine(b), radius * _cosine(b + np.uint32(1 << 30)))


def normal(key: Array, sample: Array) -> Array:
    """One standard normal draw for a sample. Samples 2k and 2k + 1 have `two_normals` of k."""
    a, b = threefry(key, sample >> 1, np.uint32(0))
    return _radius(a) * _cosine(b + ((sample & 1) << 30))


def white_noise(key: Array, sample: Array, size: int) -> Array:
    """`size` standard normal draws for a sample: each radius and angle give two."""
    pairs = jnp.arange((size + 1) // 2, dtype=jnp.uint32)
    both = stored(lambda: two_normals(key, sample, pairs))
    return jnp.concatenate(stored(lambda: (both.real, both.imag)))[:size]


def sobol_directions(dimensions: int, samples: int) -> np.ndarray:
    """Direction numbers [dimensions, 32], bits reversed, as far as `samples` needs them."""
    from scipy.stats import qmc

    engine = qmc.Sobol(max(dimensions, 1), scramble=False, bits=32)
    directions = np.zeros((engine.d, 32), np.uint32)
    engine.random(1)
    for bit in range((samples // REPLICATES).bit_length()):
        # The engine walks in Gray code: its point 2^(bit + 1) − 1 is this direction alone.
        engine.fast_forward(2 ** (bit + 1) - 1 - engine.num_generated)
        directions[:, bit] = [int(f"{int(u * 2**32):032b}"[::-1], 2) for u in engine.random(1)[0]]
    return directions


def _reversed_bits(word: Array) -> Array:
    for bits, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        word = ((word >> bits) & np.uint32(mask)) | ((word & np.uint32(mask)) << bits)
    return (word >> 16) | (word << 16)


def sobol_normal(key: Array, directions: Array, sample: Array) -> Array:
    """One coordinate of a Sobol point as a standard normal, with Burley's hashed Owen scramble."""
    point, replicate = sample // REPLICATES, sample % REPLICATES
    chosen = directions * ((point >> jnp.arange(32, dtype=jnp.uint32)) & 1)
    word = lax.reduce(chosen, np.uint32(0), lax.bitwise_xor, (0,))
    offset, factor = threefry(key, replicate, np.uint32(1))
    word = (word + offset) * (factor | 1)
    for multiplier in (0x6C50B47C, 0xB82F1E52, 0xC7AFE638, 0x8D22F6E6):
        word ^= word * np.uint32(multiplier)
    word = _reversed_bits(word)
    # The upper half is mirrored, so that both tails keep their precision.
    upper = word >> 31 == 1
    return jnp.where(upper, -1, 1) * ndtri(_unit(jnp.where(upper, ~word, word)))


def even_normals(count: int, dimensions: int) -> np.ndarray:
    """Standard normal scores [count, dimensions] that cover their distribution evenly.

    The first column has the middles of equal shares. The others follow multiples of the roots of
    primes, and take the same values in that order.
    """
    from scipy.special import ndtri as quantile

    middles = quantile((np.arange(count) + 0.5) / count)
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, n)))
    steps = [1 / count, *map(math.sqrt, itertools.islice(primes, dimensions))][:dimensions]
    shares = np.outer(np.arange(count) + 0.5, steps) % 1
    return middles[shares.argsort(axis=0).argsort(axis=0)]
