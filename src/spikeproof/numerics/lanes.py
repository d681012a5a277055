"""Eight doubles as one value in a kernel, so that inner loops use the processor's vector units.

Lanes take +, −, * and /, with each other or with a number, which stands for eight copies of
itself. LLVM fits them to whatever vector width the machine has. Each lane is rounded as a double
is, except that a product and a sum may be fused.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from spikeproof.model.arrays import Floats
from spikeproof.numerics.compiled import helper, inline

LANES = 8
LANE_NUMBERS = tuple(float(lane) for lane in range(LANES))
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)

# The type of eight doubles. Kernels are annotated with it; Python never holds one.
Lanes = Any
# A kernel calls an intrinsic without its first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each number copied into every lane."""
    vectors = []
    for kind, argument in zip(signature.args, arguments, strict=True):
        if kind != _LANES:
            number = context.cast(builder, argument, kind, types.float64)
            first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
            argument = _shuffled(builder, first, [0] * LANES)
        vectors.append(argument)
    return vectors


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda a, b: _LANES if _LANES in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _vectors(context, builder, signature, arguments)
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _lanewise(kinds: tuple[Any, ...], build: Callable[..., Any]) -> tuple[Any, Any]:
    """An intrinsic that gives lanes, from `build(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature, arguments))

    return _LANES(*kinds), generate


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, and `otherwise` in the other lanes."""
    return _lanewise((a, b, then, otherwise), _if_less)


@intrinsic
def lesser(_: Any, a: Any, b: Any) -> Any:
    """The lesser in each lane; b where a is NaN."""
    return _lanewise((a, b), lambda builder, a, b: _if_less(builder, a, b, a, b))


@intrinsic
def greater(_: Any, a: Any, b: Any) -> Any:
    """The greater in each lane; b where a is NaN."""
    return _lanewise((a, b), lambda builder, a, b: _if_less(builder, b, a, a, b))


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    """The absolute value in each lane."""

    def build(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.fabs.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])

    return _lanewise((a,), build)


@intrinsic
def copies(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanewise((number,), lambda _, vector: vector)


@intrinsic
def packed(_: Any, numbers: Any) -> Any:
    """A tuple of up to eight doubles as lanes, with zeros after them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane, number in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            vector = builder.insert_element(vector, number, _INDEX(lane))
        return vector

    return _LANES(numbers), generate


def _across(a: Any, combine: Callable[..., Any]) -> tuple[Any, Any]:
    """An intrinsic that gives one number, from `combine(builder, one, other)` on ever fewer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for distance in (4, 2, 1):
            other = _shuffled(builder, vector, [lane ^ distance for lane in range(LANES)])
            vector = combine(builder, other, vector)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(a), generate


@intrinsic
def least_lane(_: Any, a: Any) -> Any:
    """The least of the eight, none of which may be NaN."""
    return _across(a, lambda builder, a, b: _if_less(builder, a, b, a, b))


@intrinsic
def sum_of_lanes(_: Any, a: Any) -> Any:
    """The sum of the eight."""
    return _across(a, lambda builder, a, b: builder.fadd(a, b))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight entries of a contiguous array of doubles, from a flat index on. All must exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _LANES(array, types.int64), generate


@intrinsic
def load_one(_: Any, array: Any, index: Any) -> Any:
    """One entry, by its flat index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return types.float64(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write eight entries of a contiguous array of doubles or singles, from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, vector = _address(context, builder, signature, arguments), arguments[2]
        if array.dtype == types.float32:
            vector = builder.fptrunc(vector, ir.VectorType(ir.FloatType(), LANES))
        builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)

    return types.void(array, types.int64, _LANES), generate


@inline
def leading(count: int, lanes: Lanes, otherwise: Lanes) -> Lanes:
    """The first `count` lanes, and `otherwise` in the rest."""
    return if_less(packed(LANE_NUMBERS), count, lanes, otherwise)


@helper
def dot(one: Floats, i: int, other: Floats, j: int, count: int) -> float:
    """Σ one[i + k]·other[j + k] over k < count, by flat indices. Both need eight spare entries."""
    total = copies(0.0)
    while count > LANES:
        total = total + load(one, i) * load(other, j)
        i, j, count = i + LANES, j + LANES, count - LANES
    return sum_of_lanes(total + leading(count, load(one, i) * load(other, j), 0.0))


@helper
def add_multiple(target: Floats, i: int, scale: float, source: Floats, j: int, count: int) -> None:
    """target[i + k] += scale·source[j + k] for k < count. Both need eight spare entries."""
    while count > LANES:
        store(target, i, load(target, i) + scale * load(source, j))
        i, j, count = i + LANES, j + LANES, count - LANES
    store(target, i, load(target, i) + leading(count, scale * load(source, j), 0.0))
