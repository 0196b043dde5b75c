"""A counter-based generator, and the uniform, exponential and normal variates made from it.

The generator is SplitMix64 (Steele, Lea and Flood, 2014) with a second seed word mixed in between its two
rounds, so that two streams are never shifted copies of one sequence. It is not cryptographic.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from srmjax_kernels._numerics.elementary import log, polynomial

Shape = tuple[int, ...]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = np.uint64(0x3FF0000000000000)
_SINE = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]


@jax.jit
def _word(offset: ArrayLike, tweak: ArrayLike, counter: ArrayLike) -> Array:
    z = offset + (jnp.asarray(counter, jnp.uint64) + 1) * _GOLDEN
    z = ((z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)) ^ tweak
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


class Stream(NamedTuple):
    """Two seed words. Every sampler takes a stream in place of a key; as with a key, use each only once.

    In a loop, `stream.at(step)` costs a few integer operations, where `jax.random.split` costs a kernel.
    """

    offset: Array
    tweak: Array

    @classmethod
    def of(cls, key: "Array | Stream") -> "Stream":
        return key if isinstance(key, Stream) else _seed(key)

    def at(self, index: ArrayLike) -> "Stream":
        """The independent stream with this number, which may be traced."""
        return _child(self, index)

    def split(self, count: int) -> list["Stream"]:
        return [self.at(index) for index in range(count)]

    def bits(self, shape: Shape) -> Array:
        return _word(self.offset, self.tweak, lax.iota(jnp.uint64, math.prod(shape)).reshape(shape))


Key = Array | Stream


@jax.jit
def _child(stream: Stream, index: ArrayLike) -> Stream:
    # Counting down from the top keeps these words apart from those of `bits`.
    offset = _word(*stream, ~jnp.asarray(index).astype(jnp.uint64) - 1)
    return Stream(offset, offset + stream.offset)


@jax.jit
def _seed(key: Array) -> Stream:
    words = jax.random.key_data(key).astype(jnp.uint64)
    if words.ndim != 1:
        raise ValueError(f"expected one random key, not an array of shape {words.shape[:-1]}: use jax.vmap")
    stream = Stream(jnp.uint64(0), jnp.uint64(0))
    for word in words:
        stream = Stream(stream.offset ^ word, stream.tweak).at(0)
    return stream


def _fraction(mantissa: Array) -> Array:
    """52 bits as a number in [1, 2). AVX2 has no conversion from 64-bit integers."""
    return lax.bitcast_convert_type(mantissa | _ONE_BITS, jnp.float64)


@partial(jax.jit, static_argnames="shape")
def uniform(key: Key, shape: Shape = ()) -> Array:
    """Uniform on the open interval (0, 1). All 64 bits count, so values reach down to 2^-65."""
    bits = Stream.of(key).bits(shape)
    coarse, fine = _fraction(bits >> 12) - 1, _fraction((bits << 52) >> 12) - (1 - 2.0**-13)
    return jnp.minimum(coarse + fine * 2.0**-52, 1 - 2.0**-53)


@partial(jax.jit, static_argnames="shape")
def exponential(key: Key, shape: Shape = ()) -> Array:
    return -log(uniform(key, shape))


@partial(jax.jit, static_argnames="shape")
def normal(key: Key, shape: Shape = ()) -> Array:
    """Box and Muller's method, with the sine of half a turn as a polynomial."""
    for_radius, for_angle = Stream.of(key).split(2)
    angle = _fraction(for_angle.bits(shape) >> 12) - 1.5
    return jnp.sqrt(2 * exponential(for_radius, shape)) * angle * polynomial(_SINE, angle * angle)
