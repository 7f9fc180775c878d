"""A compiler pass that hands a record down through the functions that read from it.

Each such function gets the record as a hidden first argument. The pass turns a mention of a
`Slot` into a read, and a call of a `Callee` into a call with all its arguments spelt out.
"""

import functools
import inspect
import types
from dataclasses import dataclass, field
from typing import Any

import numba
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.extending import intrinsic

from semihmm._jit.record import Slot
from semihmm._jit.snapshot import needs_record

_RECORD = inspect.Parameter("semihmm_record", inspect.Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True)
class Callee:
    """A function, with the arguments that its callers must add.

    `parameters` are its own, if it takes the record before them, and otherwise None.
    """

    function: Any
    parameters: tuple[str, ...] | None = None
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)


def add_record_parameter(function: Any) -> tuple[str, ...]:
    """Give a function the hidden argument, and return the names of the others.

    Numba takes the arguments from the signature and binds them by name, so the bytecode can stay.
    """
    own = inspect.signature(function).parameters
    plain = [
        p if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) else _RECORD.replace(name=name)
        for name, p in own.items()
    ]
    function.__signature__ = inspect.Signature([_RECORD, *sorted(plain, key=lambda p: p.kind)])
    return tuple(own)


@functools.cache
def _reader(slot: Slot) -> Any:
    @intrinsic
    def read(typing: Any, record: Any) -> Any:
        number = numba.from_dtype(slot.dtype)
        result = numba.types.Array(number, slot.ndim, "C", readonly=True) if slot.ndim else number

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def load(kind: Any, word: int = 0) -> Any:
                offset = slot.offset + word * context.get_abi_sizeof(cgutils.intp_t)
                pointer = context.get_value_type(kind).as_pointer()
                value = builder.load(cgutils.pointer_add(builder, arguments[0], offset, pointer))
                # No store changes a record, so the read may be lifted out of loops.
                value.set_metadata("invariant.load", builder.module.add_metadata([]))
                return value

            if not slot.ndim:
                return load(number)
            shape = [load(numba.intp, 1 + axis) for axis in range(slot.ndim)]
            strides = [cgutils.intp_t(slot.dtype.itemsize)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            array = context.make_array(result)(context, builder)
            data = load(numba.types.CPointer(number))
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        return result(record), emit

    return read


@register_pass(mutates_CFG=False, analysis_only=False)
class PassRecord(FunctionPass):
    _name = "semihmm_pass_record"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        code._definitions = build_definitions(code.blocks)
        entry = code.blocks[min(code.blocks)]
        record = entry.scope.redefine("$record", entry.loc)
        for block in code.blocks.values():
            block.body = _Rewriter(code, block, record).rewritten()
        entry.prepend(ir.Assign(ir.Arg(_RECORD.name, 0, entry.loc), record, entry.loc))
        code._definitions = build_definitions(code.blocks)
        state.typingctx.refresh()  # It has yet to hear of the new readers.
        return True


class _Rewriter:
    def __init__(self, code: Any, block: Any, record: Any) -> None:
        self._code, self._block, self._record = code, block, record
        self._body: list[Any] = []

    def rewritten(self) -> list[Any]:
        for statement in self._block.body:
            self._at = statement.loc
            if isinstance(statement, ir.Assign) and not isinstance(statement.value, ir.Var):
                statement = ir.Assign(self._translated(statement.value), statement.target, self._at)
            self._body.append(statement)
        return self._body

    def _translated(self, expression: Any) -> Any:
        if getattr(expression, "op", "") == "call":
            callee = self._known(expression.func)
            return self._call(callee, expression) if isinstance(callee, Callee) else expression
        value = self._known(expression)
        return (
            self._variable(value)
            if isinstance(value, Callee) or needs_record(value)
            else expression
        )

    def _known(self, expression: Any) -> Any:
        """The value of a global, of a closure's cell or of a module's attribute; else None."""
        if isinstance(expression, ir.Var):
            expression = guard(get_definition, self._code, expression)
        if isinstance(expression, ir.Global | ir.FreeVar):
            return expression.value
        if getattr(expression, "op", "") == "getattr":
            owner = self._known(expression.value)
            if isinstance(owner, types.ModuleType):
                return vars(owner).get(expression.attr)
        return None

    def _call(self, callee: Callee, call: Any) -> Any:
        arguments = [*map(self._variable, callee.arguments), *call.args]
        given = dict(call.kws)
        wanted = callee.keywords.keys() - given.keys()
        if callee.parameters is not None:
            wanted -= set(callee.parameters[: len(arguments)])
            arguments.insert(0, self._record)
        given |= {name: self._variable(callee.keywords[name]) for name in sorted(wanted)}
        function = self._variable(callee.function)
        return ir.Expr.call(function, arguments, list(given.items()), self._at, vararg=call.vararg)

    def _variable(self, value: Any) -> Any:
        """A new variable that holds this value."""
        if isinstance(value, Slot):
            expression = ir.Expr.call(self._variable(_reader(value)), [self._record], (), self._at)
        elif isinstance(value, Callee):
            # Its calls are rewritten. A test for None works, and no other use compiles.
            expression = ir.Const(True, self._at)
        elif not needs_record(value):
            expression = ir.Global("constant", value, self._at)
        elif hasattr(value, "_fields"):
            parts = [self._variable(part) for part in value]
            expression = ir.Expr.call(self._variable(type(value)), parts, (), self._at)
        else:
            expression = ir.Expr.build_tuple([self._variable(part) for part in value], self._at)
        variable = self._record.scope.redefine("$record", self._at)
        self._body.append(ir.Assign(expression, variable, self._at))
        return variable
