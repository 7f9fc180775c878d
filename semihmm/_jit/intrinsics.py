"""The operations of `vectors` as LLVM instructions. Importing this module loads Numba."""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from semihmm._jit.vectors import WIDTH

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"vector_of_{dtype}")
        self.dtype = dtype


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _SINGLES if vector.dtype == types.float32 else _DOUBLES)


class _Arithmetic(AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        return given[0](*given) if isinstance(given[0], _Vector) and len(set(given)) == 1 else None


def _define(sign: Any, instruction: str) -> None:
    infer_global(sign)(_Arithmetic)
    lower_builtin(sign, _Vector, _Vector)(
        lambda context, builder, signature, values: getattr(builder, instruction)(*values)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

# In a signature, these stand for the precision of the operation's first argument.
_ARRAY, _VECTOR, _NUMBER = "array", "vector", "number"


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a function that emits its instructions."""

    def make(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> tuple[Any, Any]:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                operands = [
                    context.make_array(kind)(context, builder, value).data if p == _ARRAY else value
                    for p, kind, value in zip(parameters, signature.args, values, strict=True)
                ]
                return emit(builder, *operands) or context.get_dummy_value()

            is_single = getattr(given[0], "dtype", given[0]) == types.float32
            number = types.float32 if is_single else types.float64
            kinds = {_ARRAY: given[0], _VECTOR: _Vector(number), _NUMBER: number}
            return kinds.get(result, result)(*(kinds.get(p, p) for p in parameters)), generate

        by_arity = (
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
        )
        definition = by_arity[len(parameters) - 1]
        definition.__name__ = emit.__name__
        operation = intrinsic(definition)
        operation.source_digest = _SOURCE
        return operation

    return make


def _vector_of(number: Any) -> Any:
    return _SINGLES if number == ir.FloatType() else _DOUBLES


def _pointer(builder: Any, data: Any, position: Any) -> Any:
    kind = _vector_of(data.type.pointee)
    return builder.bitcast(builder.gep(data, [position]), kind.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(vector, vector, mask)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _repeated(builder: Any, number: Any) -> Any:
    kind = _vector_of(number.type)
    first = builder.insert_element(ir.Constant(kind, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * kind.count)


@_operation(types.intp, _ARRAY)
def width_of(builder: Any, data: Any) -> Any:
    return cgutils.intp_t(_vector_of(data.type.pointee).count)


@_operation(types.boolean, _ARRAY)
def fits_a_register(builder: Any, data: Any) -> Any:
    return cgutils.bool_t(binding.get_host_cpu_features().get("avx512f", False))


@_operation(_VECTOR, _ARRAY, types.intp)
def load(builder: Any, data: Any, position: Any) -> Any:
    return builder.load(_pointer(builder, data, position), align=4)


@_operation(types.none, _ARRAY, types.intp, _VECTOR)
def store(builder: Any, data: Any, position: Any, vector: Any) -> None:
    builder.store(vector, _pointer(builder, data, position), align=4)


@_operation(_VECTOR, _NUMBER)
def splat(builder: Any, number: Any) -> Any:
    return _repeated(builder, number)


@_operation(_VECTOR, _ARRAY, types.intp)
def spread(builder: Any, data: Any, position: Any) -> Any:
    return _repeated(builder, builder.load(builder.gep(data, [position])))


@_operation(_VECTOR, _VECTOR, _VECTOR)
def add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


@_operation(_VECTOR, _VECTOR, _VECTOR)
def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_operation(_VECTOR, _VECTOR, _VECTOR)
def larger(builder: Any, a: Any, b: Any) -> Any:
    return _larger(builder, a, b)


@_operation(_VECTOR, _VECTOR, _VECTOR, _VECTOR)
def add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    kind, signature = total.type, ir.FunctionType(total.type, [total.type] * 3)
    name = f"llvm.fmuladd.v{kind.count}{kind.element.intrinsic_name}"
    fused = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(fused, [a, b, total])


@intrinsic
def each_lane(typing: Any, function: Any, owner: Any, a: Any, b: Any) -> Any:
    call = function.get_call_type(typing, (owner, types.float64, types.float64), {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slots = [cgutils.alloca_once_value(builder, vector) for vector in values[2:]]
        lanes = [builder.bitcast(slot, ir.DoubleType().as_pointer()) for slot in slots]
        with cgutils.for_range(builder, cgutils.intp_t(WIDTH)) as loop:
            x, y = (builder.gep(each, [loop.index]) for each in lanes)
            operands = values[1], builder.load(x), builder.load(y)
            builder.store(context.get_function(function, call)(builder, operands), x)
            latch = builder.block
        latch.terminator.set_metadata("llvm.loop", _as_one_vector(builder.module))
        return builder.load(slots[0])

    return a(function, owner, a, b), generate


each_lane.source_digest = _SOURCE


def _as_one_vector(module: Any) -> Any:
    """Hints for a loop of `WIDTH` turns, which would otherwise be unrolled and stay scalar."""
    hints = [["llvm.loop.unroll.disable"], ["llvm.loop.vectorize.width", ir.IntType(32)(WIDTH)]]
    nodes = [module.add_metadata(hint) for hint in hints]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *nodes)
    return loop


@_operation(_VECTOR, _VECTOR, _VECTOR)
def where_positive(builder: Any, test: Any, value: Any) -> Any:
    zero = ir.Constant(test.type, None)
    return builder.select(builder.fcmp_ordered(">", test, zero), value, zero)


@_operation(_VECTOR, _VECTOR, _VECTOR)
def where_number(builder: Any, test: Any, value: Any) -> Any:
    zero = ir.Constant(test.type, None)
    return builder.select(builder.fcmp_ordered("ord", test, test), value, zero)


@_operation(types.boolean, _VECTOR, _VECTOR)
def any_below(builder: Any, a: Any, b: Any) -> Any:
    flags = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(a.type.count))
    return builder.icmp_unsigned("!=", flags, flags.type(0))


@_operation(_VECTOR, _VECTOR, _VECTOR, _VECTOR)
def where_equal(builder: Any, a: Any, b: Any, value: Any) -> Any:
    lowest = ir.Constant(a.type, [float("-inf")] * a.type.count)
    return builder.select(builder.fcmp_ordered("==", a, b), value, lowest)


def _folded(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    while half := vector.type.count // 2:
        vector = join(*(_shuffled(builder, vector, list(range(i, i + half))) for i in (0, half)))
    return builder.extract_element(vector, ir.IntType(32)(0))


@_operation(_NUMBER, _VECTOR)
def sum_of(builder: Any, vector: Any) -> Any:
    return _folded(builder, vector, builder.fadd)


@_operation(_NUMBER, _VECTOR)
def largest_of(builder: Any, vector: Any) -> Any:
    return _folded(builder, vector, lambda a, b: _larger(builder, a, b))
