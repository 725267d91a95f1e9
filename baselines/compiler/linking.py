"""Make machine code once, for a whole program, and not for each function in it.

numba optimises every function together with all that it calls, and makes machine code of it, so a
helper five calls deep would be compiled five times. Here a function that only compiled code calls
is a `Part`, which stays as LLVM's intermediate code until a `Whole` takes it in.
"""

import re
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

_ENVIRONMENT, _UNRESOLVED = "_ZN08NumbaEnv", ".numba.unresolved"
"""Symbols for Python objects, as `print` needs, and for functions that call each other."""


class Whole(codegen.JITCodeLibrary):
    """It is optimised once, where numba's own library is optimised twice."""

    def _optimize_functions(self, module: Any) -> None:
        passes, builder = self._codegen._function_pass_manager()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        # A loop over a few arms or slots is slower unrolled. But x ** 3 is a loop in numba too.
        tuning = self._codegen._pass_builder()._pto
        tuning.loop_unrolling = "int_power" in str(self._final_module)
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class Part(Whole):
    """It has machine code only if it needs one of those symbols, which numba sets in that code."""

    _has_machine_code = False

    def add_ir_module(self, ir_module: Any) -> None:
        text = str(ir_module)
        self._has_machine_code |= text.count(_ENVIRONMENT) > 1  # the first defines it
        self.add_llvm_module(llvm.parse_assembly(text))

    def _optimize_final_module(self) -> None:
        variables = self._final_module.global_variables
        self._has_machine_code |= any(v.name.startswith(_UNRESOLVED) for v in variables)

    def _finalize_final_module(self) -> None:
        if self._has_machine_code:
            return super()._finalize_final_module()
        self._finalize_dynamic_globals()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return self._codegen if self._has_machine_code else self

    def set_env(self, *_: Any) -> None:
        """In place of the codegen's, which would write to machine code."""


class PartCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = Part if self.state.flags.no_cpython_wrapper else Whole
        self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


AS_PART = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": PartCompiler}
"""Options for `njit`."""


def linked(result: Any, name: str) -> tuple[Any, bool]:
    """A library whose function `name` is numba's `result`, and whether it can go to disk."""
    text = result.library.get_llvm_str()
    # Code that only words an error does without Python's objects: plain Python replays the error.
    functions = re.findall(r"(?ms)^define .*?^}", text)
    others = "".join(f for f in functions if "__excinfo_unwrap_args" not in f.partition("\n")[0])
    for symbol in set(re.findall(rf"@\"?{_ENVIRONMENT}\w+\"?", others)):
        text = re.sub(rf"(?m)^{symbol} = .*", f"{symbol} = external global ptr", text)
    library = Whole(cpu_target.target_context.codegen(), name)
    # An episode stays on one thread, so its counts of references may be inlined, and not atomic.
    module = llvm.parse_assembly(re.sub(r"(?m)^(attributes #.*) noinline", r"\1 inlinehint", text))
    passes = llvm.create_new_module_pass_manager()
    passes.add_lower_atomic_pass()
    passes.run(module, library.codegen._pass_builder())
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == result.fndesc.llvm_func_name:
            symbol.name = name
        elif not symbol.is_declaration:
            # Were it only "internal", later code could take this specialised copy for its own.
            symbol.linkage = "private"
    library.enable_object_caching()
    library._final_module.link_in(module)
    library.finalize()
    variables = library._final_module.global_variables
    symbols = (symbol.name for symbol in variables if symbol.is_declaration)
    local = result.library.has_dynamic_globals or result.library._reload_init
    of_this_process = any(symbol.startswith((_ENVIRONMENT, _UNRESOLVED)) for symbol in symbols)
    return library, not (local or of_this_process)


def library_from(saved: Any) -> Any:
    """From what `library.serialize_using_object_code` gave."""
    return cpu_target.target_context.codegen().unserialize_library(saved)
