"""`seat.rng` in compiled code: what numba's Generator lacks, on numpy's own stream of numbers."""
# mypy: disable-error-code="no-untyped-def"
# numba compares an overload's signature with its implementation's, annotations included.

from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.errors import TypingError
from numba.extending import overload_method, register_jitable, register_model
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel

from baselines.compiler.kernels import intrinsic
from baselines.compiler.numpy_gaps import broadcast, entry, length

_PLAIN = typeof(np.random.default_rng(0))


class _RngType(types.NumPyRandomGeneratorType):
    """A type of our own, so that these methods come before numba's."""

    def __init__(self) -> None:
        super().__init__("Generator")
        self.name = "Generator"


RNG = _RngType()
register_model(_RngType)(NumPyRandomGeneratorTypeModel)


@intrinsic
def _plain(_: Any, rng: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, _PLAIN, args[0])
        return args[0]

    return _PLAIN(rng), build


def _absent(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


def _any_row(*kinds: Any) -> bool:
    return any(isinstance(kind, types.Array | types.List) for kind in kinds)


@overload_method(_RngType, "integers")
def _integers(rng, low, high=None, size=None):
    if _absent(high):
        return lambda rng, low, high=None, size=None: _plain(rng).integers(0, low, size)
    return lambda rng, low, high=None, size=None: _plain(rng).integers(low, high, size)


@register_jitable
def _weighted(rng: Any, count: int, p: Any) -> int:
    mass = 0.0
    for chance in p:
        mass += chance if chance >= 0 else np.nan
    if len(p) != count or not abs(mass - 1) < 1e-6:
        raise ValueError("p must hold a probability for each choice, and sum to 1")
    draw, reached = rng.random(), 0.0
    for index in range(count):
        reached += p[index]
        if reached / mass > draw:
            return index
    return count - 1


@overload_method(_RngType, "choice")
def _choice(rng, a, size=None, replace=True, p=None):
    if not _absent(size):
        raise TypingError("rng.choice draws one at a time here. Loop, or use rng.permutation.")
    if not isinstance(a, types.Integer):
        return lambda rng, a, size=None, replace=True, p=None: a[rng.choice(len(a), p=p)]
    if _absent(p):
        return lambda rng, a, size=None, replace=True, p=None: rng.integers(a)
    return lambda rng, a, size=None, replace=True, p=None: _weighted(rng, a, p)


def _each(draw: Any) -> Any:
    """One variate for each entry of the parameters, in numpy's order."""
    one = register_jitable(draw)

    def each(rng, first, second):
        drawn = np.empty(broadcast(length(first), length(second)))
        for i in range(len(drawn)):
            drawn[i] = one(_plain(rng), entry(first, i), entry(second, i))
        return drawn

    return register_jitable(each)


_betas = _each(lambda rng, a, b: rng.beta(a, b))
_normals = _each(lambda rng, loc, scale: rng.normal(loc, scale))
_gammas = _each(lambda rng, shape, scale: rng.gamma(shape, scale))


@overload_method(_RngType, "beta")
def _beta(rng, a, b, size=None):
    if _any_row(a, b):
        return lambda rng, a, b, size=None: _betas(rng, a, b)
    return lambda rng, a, b, size=None: _plain(rng).beta(a, b, size)


@overload_method(_RngType, "normal")
def _normal(rng, loc=0.0, scale=1.0, size=None):
    if _any_row(loc, scale):
        return lambda rng, loc=0.0, scale=1.0, size=None: _normals(rng, loc, scale)
    return lambda rng, loc=0.0, scale=1.0, size=None: _plain(rng).normal(loc, scale, size)


@overload_method(_RngType, "gamma")
def _gamma(rng, shape, scale=1.0, size=None):
    if _any_row(shape, scale):
        return lambda rng, shape, scale=1.0, size=None: _gammas(rng, shape, scale)
    return lambda rng, shape, scale=1.0, size=None: _plain(rng).gamma(shape, scale, size)


@overload_method(_RngType, "gumbel")
def _gumbel(rng, loc=0.0, scale=1.0, size=None):
    return lambda rng, loc=0.0, scale=1.0, size=None: (
        loc - scale * np.log(-np.log(1.0 - rng.random(size)))
    )
