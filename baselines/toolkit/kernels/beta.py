"""Beta variates from one word of state. Their stream is part of a seed's result."""

import math

import numpy as np

from baselines.compiler.kernels import inlined
from coop_mab_env.arrays import Ints


@inlined
def _uniform(state: Ints) -> float:
    """A number in (0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _normals(state: Ints) -> tuple[float, float]:
    """Two independent standard normals, by Marsaglia's polar method."""
    while True:
        x, y = 2 * _uniform(state) - 1, 2 * _uniform(state) - 1
        radius = x * x + y * y
        if radius < 1:
            scale = math.sqrt(-2 * math.log(radius) / radius)
            return x * scale, y * scale


@inlined
def _gamma(state: Ints, shape: float, normal: float) -> float:
    """Marsaglia and Tsang (2000), for shape ≥ 1, trying `normal` first."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        cube, square, u = (1 + c * normal) ** 3, normal * normal, _uniform(state)
        if cube > 0 and (
            u < 1 - 0.0331 * square * square
            or math.log(u) < square / 2 + d * (1 - cube + math.log(cube))
        ):
            return d * cube
        normal = _normals(state)[0]


@inlined
def beta(state: Ints, a: float, b: float) -> float:
    first, second = _normals(state)
    x = _gamma(state, a, first)
    return x / (x + _gamma(state, b, second))
