"""Run a policy's functions through numba, with the passes that it needs for ordinary Python."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import NumbaWarning, TypingError

from baselines.compiler import safeguards
from baselines.compiler.attributes import Attributes
from baselines.compiler.dependencies import Dependencies, is_ours
from baselines.compiler.failures import Failure
from baselines.compiler.inbox import INBOX
from baselines.compiler.instances import Instance
from baselines.compiler.kernels import cached_dispatcher, renamed
from baselines.compiler.linking import AS_PART, PartCompiler
from baselines.compiler.lists import repair_numbas_lists
from baselines.compiler.rewriting import Rewriter, return_actions
from baselines.compiler.super_call import teach_numba_super
from baselines.compiler.unseen import unseen

teach_numba_super()
repair_numbas_lists()
_OPTIONS = {"boundscheck": True, "error_model": "numpy"}


class StartAgain(BaseException):
    """Something was learnt about the types. Not an Exception, which numba would swallow."""


class Program:
    """One version of a user's code, and of the constants that it names, as numba compiles it."""

    def __init__(self, dependencies: Dependencies, untouched: bool = False) -> None:
        self.untouched = untouched
        """Whether its own code never sees a message, so that the toolkit may read the ring."""
        self.attributes = Attributes(dependencies, self.dispatcher_for)
        self.returning_actions: set[Any] = set()
        self.failure: Failure | None = None
        self.kernel_digest = ""
        """Set if the program is one `kernel` with its helpers, and not a class."""
        self._dependencies = dependencies
        self._dispatchers: dict[Any, Any] = {}
        pipeline = type("Pipeline", (_Pipeline,), {"program": self})
        self._options = {"pipeline_class": pipeline, **_OPTIONS}

    def dispatcher_for(self, function: Any) -> Any:
        if function not in self._dispatchers:
            # LLVM would leave some of the toolkit's wrappers as calls, with a dozen arguments.
            inline = {"forceinline": is_ours(function)}
            compile_it = numba.njit(**(AS_PART | self._options), **inline)
            named = renamed(function, self.kernel_digest) if self.kernel_digest else function
            self._dispatchers[function] = compile_it(named)
        return self._dispatchers[function]

    def act_of(self, kind: Instance) -> Any:
        """Compile a function from an object of this type and an inbox to an `Action`."""
        act = kind.cls.act
        # The engine keeps to the rules that `checked_inbox` checks, and copies each action.
        checked, unchecked = getattr(act, "__unchecked__", (None, act))

        def call_method(policy: Any, observation: Any) -> Any:
            return policy.act(observation)

        def call_unchecked(policy: Any, observation: Any) -> Any:
            return unchecked(policy, observation)

        call = call_unchecked if checked is act else call_method
        self.returning_actions.add(call)
        try:
            with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                self.dispatcher_for(call).compile((kind, INBOX))
        except Exception as error:
            act = inspect.unwrap(act)
            failure = self.failure or Failure.of(error, act, None)
            raise failure.within(act).error(kind.cls.__name__) from None
        return self.dispatcher_for(call)

    @staticmethod
    def compile(function: Any, *argument_types: Any) -> Any:
        """numba's result for a function of the engine, which checks no index."""
        dispatcher = numba.njit(error_model="numpy", **AS_PART)(function)
        dispatcher.compile(argument_types)
        return dispatcher.overloads[argument_types]

    def from_python(self, function: Any) -> Callable[..., Any]:
        """`function` compiled for whatever Python calls it with."""
        self.kernel_digest = digest = self._dependencies.digest
        if unseen(self._dependencies):
            dispatcher = numba.njit(**self._options)(function)
        else:
            dispatcher = cached_dispatcher(function, digest, **self._options)

        def call(*args: Any, **kwargs: Any) -> Any:
            try:
                return dispatcher(*args, **kwargs)
            except Exception:
                failure, self.failure = self.failure, None
                if failure:
                    raise failure.error(function.__name__) from None
                raise

        return call


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rewrite(FunctionPass):
    _name = "coop_mab_rewrite"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        state.typingctx.refresh()
        Rewriter(state, state.program.dispatcher_for, state.program.untouched).run()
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
                raise StartAgain from None
            untried = function not in program.returning_actions and not program.kernel_digest
            if "unify" in str(error) and untried:
                program.returning_actions.add(function)  # it may return an arm or weights
                raise StartAgain from None
            raise
        if safeguards.widen_attributes(state.func_ir, state.typemap, program.attributes):
            raise StartAgain
        safeguards.add_shape_checks(state)
        return True


class _Pipeline(PartCompiler):
    program: Program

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
