"""JAX in single precision, with each kernel compiled whole."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp

from .arrays import ArrayPeer, Library
from .formulas import Function, Operations


def compiled(kernel: Function) -> Function:
    def seeded(seed: int, *arguments: Any) -> Any:
        return kernel(jax.random.key(seed, impl="philox2x32"), *arguments)

    seeds, fast = itertools.count(), jax.jit(seeded)
    return lambda *arguments: fast(next(seeds), *arguments)


def peer() -> ArrayPeer:
    library = Library(
        module=jnp,
        operations=Operations(jnp.exp, jnp.sqrt, jnp.where, jnp.maximum, jnp.minimum, lambda f: f),
        normal_cdf=jax.scipy.special.ndtr,
        normals=lambda key, step, shape: jax.random.normal(
            jax.random.fold_in(key, 2 * step), shape
        ),
        uniforms=lambda key, step, shape: jax.random.uniform(
            jax.random.fold_in(key, 2 * step + 1), shape
        ),
        loop=jax.lax.fori_loop,
        put=lambda array, index, value: array.at[index].set(value),
        compile=compiled,
    )
    return ArrayPeer("JAX", 32_768, library)
