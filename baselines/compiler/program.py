"""Compiling a `jit` class for the objects that its `__init__` built."""

import threading
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import NumbaWarning, TypingError

from baselines.compiler import safeguards
from baselines.compiler.attributes import Attributes, Unsupported, stored
from baselines.compiler.dependencies import Dependencies
from baselines.compiler.failures import CompileError, Failure
from baselines.compiler.inbox import INBOX
from baselines.compiler.pointers import Store, address_of
from baselines.compiler.rewriting import Rewriter, return_actions
from baselines.compiler.super_call import teach_numba_super

teach_numba_super()
_OPTIONS = {"boundscheck": True, "error_model": "numpy", "no_cpython_wrapper": True}
_ONE_AT_A_TIME = threading.RLock()
_programs: dict[str, "_Program"] = {}


class _StartAgain(BaseException):
    """Something was learnt about the types. Not an Exception, which numba would swallow."""


def _play(policy: Any, observation: Any) -> Any:
    return policy.act(observation)


class _Program:
    """The machine code for one version of a policy's code, and of the constants that it names."""

    def __init__(self) -> None:
        self.attributes = Attributes(self.dispatcher_for)
        self.returning_actions = {_play}
        self.failure: Failure | None = None
        self._dispatchers: dict[Any, Any] = {}
        self._entries: dict[Any, int | Failure] = {}
        self._pipeline = type("Pipeline", (_Pipeline,), {"program": self})

    def dispatcher_for(self, function: Any) -> Any:
        if function not in self._dispatchers:
            compile_it: Any = numba.njit(pipeline_class=self._pipeline, **_OPTIONS)
            self._dispatchers[function] = compile_it(function)
        return self._dispatchers[function]

    def entry(self, kind: Any) -> int | Failure:
        if kind not in self._entries:
            try:
                with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                    self._entries[kind] = address_of(self.dispatcher_for(_play), kind, INBOX)
            except Exception as error:
                failure = self.failure or Failure.of(error, kind.cls.act, None)
                self._entries[kind], self.failure = failure.within(kind.cls.act), None
        return self._entries[kind]


class Loaded(NamedTuple):
    """Some agents of one class, ready for the compiled loop."""

    act: int
    """The address of the compiled `act`."""
    addresses: list[int]
    """Of each agent's attributes."""
    kind: Any
    names: set[str]
    """Every attribute that `act` may read."""


class Compiler:
    """Serves the episodes of one job, during which the user's code and constants stand still."""

    def __init__(self) -> None:
        self.reach = Dependencies("act")
        self._program = _Program()
        self._digest = self.reach.digest

    def load(self, policies: Sequence[Any], store: Store) -> Loaded:
        name = type(policies[0]).__name__
        with _ONE_AT_A_TIME:
            while True:
                n_names = len(self.reach.names)
                try:
                    kind = self._program.attributes.type_of(policies, self.reach)
                    if n_names == len(self.reach.names) and not self._changed_program():
                        entry = self._program.entry(kind)
                        break
                except _StartAgain:
                    pass
                except Unsupported as why:
                    raise CompileError(f"Cannot compile {name}: it {why}.") from None
        if isinstance(entry, Failure):
            raise entry.error(name)
        known: dict[Any, Any] = {}
        addresses = [stored(policy, kind, store, known) for policy in policies]
        return Loaded(entry, addresses, kind, self.reach.names)

    def _changed_program(self) -> bool:
        before, self._digest = self._digest, self.reach.digest
        if before != self._digest:
            self._program = _programs.setdefault(self._digest, _Program())
        return before != self._digest


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rewrite(FunctionPass):
    _name = "coop_mab_rewrite"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        state.typingctx.refresh()
        Rewriter(state, state.program.dispatcher_for).run()
        if state.func_id.func in state.program.returning_actions and not state.get("wrapped"):
            return_actions(state.func_ir)
            state.wrapped = True
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _InferTypes(typed_passes.NopythonTypeInference):
    _name = "coop_mab_infer_types"

    def run_pass(self, state: Any) -> bool:
        program, function = state.program, state.func_id.func
        try:
            super().run_pass(state)
        except TypingError as error:
            # What could be typed may show an attribute that is None, or unset, only at first.
            contexts, arguments = (state.typingctx, state.targetctx), (state.func_ir, state.args)
            known = typed_passes.type_inference_stage(*contexts, *arguments, None, {}, False)
            if safeguards.widen_attributes(state.func_ir, known.typemap, program.attributes):
                raise _StartAgain from None
            if "unify" in str(error) and function not in program.returning_actions:
                program.returning_actions.add(function)  # it may return an arm or weights
                raise _StartAgain from None
            raise
        if safeguards.widen_attributes(state.func_ir, state.typemap, program.attributes):
            raise _StartAgain
        safeguards.add_shape_checks(state)
        return True


class _Pipeline(compiler.CompilerBase):
    program: _Program

    def define_pipelines(self) -> list[Any]:
        self.state.program = self.program
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Rewrite, untyped_passes.IRProcessing)
        passes.add_pass_after(_Rewrite, untyped_passes.InlineClosureLikes)  # for comprehensions
        inference = typed_passes.NopythonTypeInference
        passes.passes = [
            (_InferTypes if p is inference else p, about) for p, about in passes.passes
        ]
        passes.finalize()
        return [passes]

    def compile_extra(self, func: Any) -> Any:
        try:
            return super().compile_extra(func)
        except Exception as error:
            self.program.failure = Failure.of(error, func, self.program.failure)
            raise
