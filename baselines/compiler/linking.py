"""Turn a compiled function, with all that it calls, into one self-contained piece of machine code.

numba counts references to arrays through calls that LLVM cannot see into, and these cost more
than a policy's arithmetic. Here they are replaced by a test for an uncounted array, which LLVM
mostly decides at once. The count need not be atomic: an episode stays on one thread.
"""

import re
from typing import Any

import llvmlite.binding as llvm
from numba.core.registry import cpu_target

_COUNTING = """
define internal void @count_up(ptr %memory) alwaysinline {
  %uncounted = icmp eq ptr %memory, null
  br i1 %uncounted, label %done, label %counted
counted:
  %before = load i64, ptr %memory
  %after = add i64 %before, 1
  store i64 %after, ptr %memory
  br label %done
done:
  ret void
}
define internal void @count_down(ptr %memory) alwaysinline {
  %uncounted = icmp eq ptr %memory, null
  br i1 %uncounted, label %done, label %counted
counted:
  %before = load i64, ptr %memory
  %after = sub i64 %before, 1
  store i64 %after, ptr %memory
  %unused = icmp eq i64 %after, 0
  br i1 %unused, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %memory)
  br label %done
done:
  ret void
}
"""
_FREEING = "declare void @NRT_MemInfo_call_dtor(ptr)\n"
_OF_THIS_PROCESS = ("_ZN08NumbaEnv", ".numba.unresolved")
"""Symbols for Python objects, as `print` needs, and for functions that call each other."""


def linked(result: Any, name: str) -> tuple[Any, bool]:
    """A library whose function `name` is numba's `result`, and whether it can go to disk."""
    text = result.library.get_llvm_str()
    text = text.replace("call void @NRT_incref(", "call void @count_up(")
    text = text.replace("call void @NRT_decref(", "call void @count_down(")
    # Code that only words an error does without Python's objects: plain Python replays the error.
    functions = re.findall(r"(?ms)^define .*?^}", text)
    others = "".join(f for f in functions if "__excinfo_unwrap_args" not in f.partition("\n")[0])
    for symbol in set(re.findall(r"@\"?_ZN08NumbaEnv\w+\"?", others)):
        text = re.sub(rf"(?m)^{symbol} = .*", f"{symbol} = external global ptr", text)
    module = llvm.parse_assembly(
        text + _COUNTING + _FREEING * ("@NRT_MemInfo_call_dtor" not in text)
    )
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == result.fndesc.llvm_func_name:
            symbol.name = name
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    library = cpu_target.target_context.codegen().create_library(name)
    library.enable_object_caching()
    library.add_llvm_module(module)
    library.finalize()
    variables = library._final_module.global_variables
    symbols = (symbol.name for symbol in variables if symbol.is_declaration)
    local = result.library.has_dynamic_globals or result.library._reload_init
    return library, not (local or any(symbol.startswith(_OF_THIS_PROCESS) for symbol in symbols))


def library_from(saved: Any) -> Any:
    """From what `library.serialize_using_object_code` gave."""
    return cpu_target.target_context.codegen().unserialize_library(saved)
