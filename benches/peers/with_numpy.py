"""NumPy in single precision, with a fast generator and batches that stay in the cache."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from .arrays import ArrayPeer, Library
from .formulas import Function, Operations
from .terms import Array, single


def where(mask: Array, chosen: Array, other: Array) -> Array:
    """`np.where` branches on each element, which is slower than this on a random mask."""
    return other + mask * (chosen - other)


def loop(first: int, end: int, body: Function, carried: Any) -> Any:
    for number in range(first, end):
        carried = body(number, carried)
    return carried


def put(array: Array, index: int, value: Array) -> Array:
    array[index] = value
    return array


OPERATIONS = Operations(np.exp, np.sqrt, where, np.maximum, np.minimum, lambda formula: formula)


def peer() -> ArrayPeer:
    rng = np.random.Generator(np.random.SFC64(1))
    library = Library(
        module=np,
        operations=OPERATIONS,
        normal_cdf=ndtr,
        normals=lambda rng, _, shape: rng.standard_normal(shape, single),
        uniforms=lambda rng, _, shape: rng.random(shape, single),
        loop=loop,
        put=put,
        compile=lambda kernel: partial(kernel, rng),
    )
    return ArrayPeer("NumPy", 16_384, library)
