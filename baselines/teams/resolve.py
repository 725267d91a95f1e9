"""Turn a policy's name, file or model into a factory that builds its agents."""

import functools
import importlib
import inspect
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.policies.catalog import POLICIES, TUNED, builtin_name, policy_class
from baselines.teams.models import adapters, is_model
from baselines.teams.policy_file import SourcePolicy, attribute_of
from coop_mab_env import checks
from coop_mab_env.core.seat import PolicyFactory

_CODE = re.compile(r"(.+):([^\W\d][\w.]*)")


def resolve_policy(policy: Any) -> PolicyFactory:
    """A built-in name, `file.py:Class`, `module:Class`, a model or its file, or any factory."""
    if isinstance(policy, os.PathLike):
        policy = os.fspath(policy)
    if is_model(policy):
        return adapters[0](policy)
    if isinstance(policy, str):
        return _from_text(policy)
    if not callable(policy):
        raise ValueError(
            f"The policy is {policy!r:.80}. Give a name, or a class (not an instance) that is "
            "built as MyPolicy(seat)."
        )
    return policy


def policy_file(text: str) -> str | None:
    """The file that a policy's name points to, if any."""
    if is_model(text):
        return text
    code = _CODE.fullmatch(text)
    return code[1] if code and code[1].endswith(".py") else None


def _from_text(text: str) -> PolicyFactory:
    if text in POLICIES:
        return policy_class(text)
    if code := _CODE.fullmatch(text):
        where, name = code.groups()
        if policy_file(text):
            source = SourcePolicy.from_file(Path(where), name)
            return adapters[0](source.target) if is_model(source.target) else source
        try:
            module = importlib.import_module(where)
        except Exception as error:
            raise ValueError(
                f"Cannot import {where!r} ({type(error).__name__}: {error}). "
                "Install it, or name its file as file.py:Class."
            ) from error
        return resolve_policy(attribute_of(module, name, where))
    if text.endswith(".py"):
        raise ValueError(f"Name the class too, as {text}:MyPolicy.")
    if text == "adaptive-ftrl-ix":  # the nearest name would be the policy without its remedy
        raise ValueError(
            f"{text} is an entry of suite 4's core and adaptive tracks. Elsewhere, give "
            "adaptive-ftrl the parameter exploration=0.2."
        )
    if text.endswith(TUNED):
        raise ValueError(
            f"{text} stands for a whole policy in a sweep or in `coop-mab run`, and some boards "
            f"have such an entry. Here, play {text.removesuffix(TUNED)} with the parameters that "
            "`tune` finds."
        )
    raise checks.unknown_name("policy", text, POLICIES, ", file.py:Class, module:Class, model.zip")


def unwrap(factory: PolicyFactory, params: Mapping[str, Any]) -> tuple[PolicyFactory, dict]:
    """Look through `functools.partial`, so that a built-in with parameters still runs compiled."""
    if isinstance(factory, functools.partial) and not factory.args:
        return factory.func, {**factory.keywords, **params}
    return factory, dict(params)


def target_of(factory: PolicyFactory) -> Any:
    """The class or function itself, where `factory` only carries it to a worker."""
    return factory.target if isinstance(factory, SourcePolicy) else factory


def parameter_names(factory: PolicyFactory) -> list[str] | None:
    """The keywords that a policy takes after its seat; None if it takes any."""
    try:
        parameters = inspect.signature(target_of(factory)).parameters
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return None
    return list(parameters)[1:]


def check_parameters(factory: PolicyFactory, params: Mapping[str, Any]) -> None:
    names = parameter_names(factory) if params else None
    if names is not None:
        owner = builtin_name(factory) or getattr(factory, "__name__", "policy")
        checks.known_names(f"{owner} parameter", params, names)
