"""Random numbers that depend only on a scenario's seed, and not on the batch that it came in."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Seeds = NDArray[np.uint64]


def generators(seeds: Seeds) -> Iterator[np.random.Generator]:
    """One generator, put in each seed's state in turn: a tenth of the cost of making new ones.

    After the caller is done with a generator, its state is written back to `seeds`.
    """
    bits = np.random.SFC64(0)
    generator = np.random.Generator(bits)
    for seed in seeds:
        bits.state = {
            "bit_generator": "SFC64",
            "state": {"state": seed},
            "has_uint32": 0,
            "uinteger": 0,
        }
        yield generator
        seed[:] = bits.state["state"]["state"]


class Draws:
    """The random numbers for `paths` inner paths of each scenario in a batch."""

    def __init__(self, seeds: Seeds, paths: int, mirror: bool = False) -> None:
        self.paths = paths
        self._seeds = seeds.copy()
        self._mirror = mirror

    def normal(self, *shape: int) -> Array:
        """New standard normals, of shape (scenarios, paths, *shape)."""
        draws = np.empty((len(self._seeds), self.paths, *shape))
        for generator, row in zip(generators(self._seeds), draws, strict=True):
            generator.standard_normal(out=row)
        return np.negative(draws, out=draws) if self._mirror else draws

    def uniform(self, *shape: int) -> Array:
        """New uniforms between 0 and 1, of shape (scenarios, paths, *shape)."""
        draws = np.empty((len(self._seeds), self.paths, *shape))
        for generator, row in zip(generators(self._seeds), draws, strict=True):
            generator.random(out=row)
        return np.subtract(1.0, draws, out=draws) if self._mirror else draws

    def generators(self) -> Iterator[np.random.Generator]:
        """A generator for each scenario in turn, for a model that draws for itself."""
        if self._mirror:
            raise ValueError("a model that draws for itself cannot be run with method.antithetic")
        return generators(self._seeds)
