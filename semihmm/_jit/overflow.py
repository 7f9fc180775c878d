"""Integer arithmetic that raises `OverflowError` in compiled code, where it would wrap."""

import operator
import types
from collections.abc import Callable
from typing import Any

from numba.core import ir
from numba.core import types as numba_types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import overload, register_jitable

_LIMIT = 2.0**62


def _checked(operation: Callable[[Any, Any], Any], estimate: Callable[..., float]) -> Any:
    """`operation`, refused on two integers where its `estimate` in floats nears 64 bits."""
    estimate = register_jitable(estimate)

    def stand_in(a: Any, b: Any) -> Any:
        return operation(a, b)

    def on_integers(a: Any, b: Any) -> Any:
        if not abs(estimate(1.0 * a, 1.0 * b)) < _LIMIT:
            raise OverflowError("an integer is too large for a machine number")
        return operation(a, b)

    for function in (stand_in, on_integers):
        function.__qualname__ += f"_{operation.__name__}"

    @overload(stand_in, strict=False)
    def choose(a: Any, b: Any) -> Any:
        integers = all(isinstance(x, numba_types.Integer | numba_types.Boolean) for x in (a, b))
        return on_integers if integers else stand_in

    return stand_in


_ESTIMATES: dict[str, Callable[[float, float], float]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "lshift": lambda a, b: a * 2.0**b,
    # A negative power of an integer is a fraction in Python, and 0 in machine integers.
    "pow": lambda a, b: a**b if b >= 0 else _LIMIT,
}
_CHECKED = {
    getattr(operator, prefix + name): _checked(getattr(operator, prefix + name), estimate)
    for name, estimate in _ESTIMATES.items()
    for prefix in ("", "i")
}
_CHECKED[pow] = _CHECKED[operator.pow]

_CHECKED_OPERATORS = types.ModuleType("checked_operator")
vars(_CHECKED_OPERATORS).update(
    {name: _CHECKED.get(f, f) for name, f in vars(operator).items() if name in operator.__all__}
)


def checked_form(value: Any) -> Any:
    """The checked form of an operator or of the `operator` module; anything else as it is."""
    if value is operator:
        return _CHECKED_OPERATORS
    return _CHECKED.get(value, value) if callable(value) else value


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckArithmetic(FunctionPass):
    """Checks every integer sum, product, power and shift."""

    _name = "semihmm_check_arithmetic"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                value = statement.value
                if isinstance(value, ir.Global):
                    value.value = checked_form(value.value)
                elif (
                    getattr(value, "op", "") in ("binop", "inplace_binop") and value.fn in _CHECKED
                ):
                    statement.value = ir.Expr.binop(operator.add, value.lhs, value.rhs, value.loc)
                    statement.value.fn = _CHECKED[value.fn]
        return True
