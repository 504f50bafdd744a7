"""Random numbers inside compiled code.

A stream is the four words of a xoshiro256++ generator (Blackman and Vigna), and normals come from
a ziggurat (Marsaglia and Tsang). Unlike a NumPy generator, a stream is a plain array that can be
saved, and a draw from it is inlined, which makes it several times as fast.
"""

import math

import numpy as np

from combgraph._base.arrays import Floats, Stream
from combgraph._base.compiling import inlined, kernel, subroutine

_LAYERS = 256
_TAIL_START = 3.654152885361009  # Where 256 layers of equal area close at the top.


def _ziggurat() -> tuple[Floats, Floats]:
    """The half-width of each layer, widest first, and the curve's height at each half-width."""
    base_height = math.exp(-0.5 * _TAIL_START**2)
    tail = math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    area = _TAIL_START * base_height + tail
    widths = [area / base_height, _TAIL_START]
    for _ in range(_LAYERS - 2):
        top = math.exp(-0.5 * widths[-1] ** 2) + area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(top)))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-0.5 * edges**2)


_WIDTH, _HEIGHT = _ziggurat()


def new_stream(seed: np.random.SeedSequence) -> Stream:
    """A stream that belongs to one thread."""
    return seed.generate_state(4, np.uint64).astype(np.uint64)


@inlined
def _rotate(word: np.uint64, by: int) -> np.uint64:
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@inlined
def _word(stream: Stream) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    word = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ (b << np.uint64(17)), _rotate(d, 45)
    return word


@inlined
def uniform(stream: Stream) -> float:
    """A uniform draw that is never 0 or 1."""
    return (float(np.int64(_word(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(stream: Stream) -> float:
    """An exponential draw with mean 1."""
    return -math.log(uniform(stream))


@subroutine
def _tail_above(stream: Stream, bound: float) -> float:
    """Robert's exponential rejection, which only gets better far out in the tail."""
    rate = 0.5 * (bound + math.sqrt(bound * bound + 4.0))
    while True:
        x = bound + exponential(stream) / rate
        # Written so that a NaN bound ends the loop.
        if not exponential(stream) < 0.5 * (x - rate) ** 2:
            return x


@inlined
def _point_in_layer(stream: Stream) -> tuple[np.uint64, float]:
    word = _word(stream)
    layer = word & np.uint64(_LAYERS - 1)
    return layer, float(np.int64(word) >> 11) * 2.0**-52 * _WIDTH[layer]


@subroutine
def _normal_near_edge(stream: Stream, layer: np.uint64, x: float) -> float:
    while True:
        above = layer + np.uint64(1)
        if abs(x) < _WIDTH[above]:
            return x
        if layer == 0:
            return math.copysign(_tail_above(stream, _TAIL_START), x)
        height = _HEIGHT[layer] + uniform(stream) * (_HEIGHT[above] - _HEIGHT[layer])
        if height < math.exp(-0.5 * x * x):
            return x
        layer, x = _point_in_layer(stream)


@inlined
def normal(stream: Stream) -> float:
    """A standard normal draw."""
    layer, x = _point_in_layer(stream)
    if abs(x) < _WIDTH[layer + np.uint64(1)]:
        return x
    return _normal_near_edge(stream, layer, x)


@inlined
def normal_above(stream: Stream, bound: float) -> float:
    """A standard normal draw, given that it exceeds `bound`."""
    if not bound < 1.0:
        return _tail_above(stream, bound)
    while True:
        x = normal(stream)
        if bound >= 0.0:
            x = abs(x)
        if x > bound:
            return x


@inlined
def normal_beyond(stream: Stream, mean: float, threshold: float, side: float) -> float:
    """A draw from N(mean, 1) above `threshold` if `side` is 1, and below it if `side` is -1."""
    return mean + side * normal_above(stream, side * (threshold - mean))


@kernel
def fill_normal(stream: Stream, out: Floats) -> None:
    """Fill a vector with standard normal draws."""
    for i in range(len(out)):
        out[i] = normal(stream)


@kernel
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Fill a vector with uniform draws."""
    for i in range(len(out)):
        out[i] = uniform(stream)
