"""Compiling a kernel and all that it calls as one unit.

Numba optimises each function and makes machine code of it, and then does both again inside each
caller, and each caller's caller. A tick is a dozen calls deep, so that would take half of the time
to compile it. Here a callee stays as LLVM's intermediate code until it is linked into the kernel
that Python calls. A kernel cannot be recursive.

This uses Numba's compiler internals, so pyproject.toml bounds Numba's version.
"""

import dis
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, event, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """An ordinary jitted function to Python, and intermediate code to another jitted function."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})
        self._as_callee: dict[tuple[Any, ...], Any] = {}  # by the types of the arguments

    @property
    def is_lowered(self) -> bool:
        """Whether some caller has needed it, so that it exists as intermediate code."""
        return bool(self._as_callee)

    def callees(self) -> set["Kernel"]:
        """The kernels that it names, those that they name, and so on."""
        found: set[Kernel] = set()
        unread = [self.py_func]
        while unread:
            function = unread.pop()
            for step in dis.get_instructions(function):
                named = step.opname == "LOAD_GLOBAL" and function.__globals__.get(step.argval)
                if isinstance(named, Kernel) and named not in found:
                    found.add(named)
                    unread.append(named.py_func)
        return found

    def get_call_template(self, args: Any, kws: Any) -> tuple[Any, ...]:
        """Numba asks this for the type of a call. A constant argument makes no further version."""
        parameters, args = self._compiler.fold_argument_types(args, kws)
        args = tuple(map(types.unliteral, args))
        if args not in self._as_callee:
            self._as_callee[args] = self._lower(args)
        name, signature = self.py_func.__name__, self._as_callee[args].signature
        return typing.make_concrete_template(name, name, [signature]), parameters, args, {}

    def get_overload(self, args: Any) -> Any:
        """Numba asks this for the key under which it finds the code of a call."""
        return self._as_callee[tuple(args)].fndesc

    def _lower(self, args: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _IntermediateCode(self.targetctx.codegen(), self.py_func.__qualname__)
        with event.trigger_event("numba:compile", data={"dispatcher": self, "args": args}):
            result = compiler.compile_extra(
                self.typingctx, self.targetctx, self.py_func, args, None, flags, {}, library
            )
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [library])
        return result


class _IntermediateCode(JITCodeLibrary):  # type: ignore[misc]
    """A library that can be linked into another, and is never run itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
