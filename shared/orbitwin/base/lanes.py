"""Sixteen numbers that a kernel treats as one, in the processor's vector registers.

They take `+ - * /`, with each other or with a number, and `math.sqrt`. So a kernel that is written for floats
and has no branch on them serves for lanes too. They exist only within kernels.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model
from numba.np.arrayobj import make_array

LANES = 16
Lanes: TypeAlias = float

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_INSTRUCTIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()
_OPERANDS = [pair for pair in itertools.product((_LANES, types.float64), repeat=2) if _LANES in pair]


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _define(function: Callable[..., Any], operands: list[Any], emit: Callable[..., Any]) -> None:
    cases = [_LANES(*kinds) for kinds in operands]
    templates.infer_global(function)(templates.make_concrete_template("Lanes", function, cases))
    for kinds in operands:
        lower_builtin(function, *kinds)(
            lambda _context, builder, _signature, values: emit(
                builder, *(_spread(builder, v) for v in values)
            )
        )


def _root(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), [value]
    )


for _instruction, _functions in _INSTRUCTIONS.items():
    for _function in _functions:
        _define(_function, _OPERANDS, getattr(ir.IRBuilder, _instruction))
_define(operator.neg, [(_LANES,)], ir.IRBuilder.fneg)
_define(math.sqrt, [(_LANES,)], _root)


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of an array of floats, in C order, that is `LANES` wide."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *values), align=8)

    return _LANES(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Fill a row of such an array with lanes, or with one float."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, array, *values[:2])
        builder.store(_spread(builder, values[2]), pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


def _halve(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the lanes in a fixed order, so that the result is the same on any processor."""
    while (half := value.type.count // 2) > 0:
        masks = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
        value = combine(*(builder.shuffle_vector(value, value, mask) for mask in masks))
    return builder.extract_element(value, _INDEX(0))


@intrinsic  # type: ignore[untyped-decorator]
def total(_: Any, value: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float64(_LANES), lambda _, builder, _signature, values: _halve(
        builder, values[0], builder.fadd
    )


@intrinsic  # type: ignore[untyped-decorator]
def least(_: Any, value: Any) -> Any:
    """Return the smallest of the lanes, or a float itself."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        def lesser(a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", a, b), a, b)

        return _halve(builder, _spread(builder, values[0]), lesser)

    return types.float64(value), emit
