"""A part of the game that a sweep or a flag names as `file.py:Class`."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.experiments.sweeps.inputs import Inputs
from baselines.teams.policy_file import SourcePolicy
from baselines.teams.resolve import policy_file
from coop_mab_env import Adversary, Feedback, Lie, Schedule, checks

BASE_CLASSES = {"losses": Adversary, "feedback": Feedback, "lie": Lie, "links": Schedule}


def names_a_class(value: Any) -> bool:
    """Whether it is `file.py:Class`, a table with that as its `name`, or just `file.py`."""
    text = value.get("name") if isinstance(value, Mapping) else value
    return isinstance(text, str | Path) and (policy_file(str(text)) or str(text)).endswith(".py")


def rule_from_file(argument: str, value: Any, inputs: Inputs) -> Any:
    """A table's other keys are the arguments of the class."""
    params = dict(value) if isinstance(value, Mapping) else {"name": value}
    text = str(params.pop("name"))
    if text.endswith(".py"):
        raise ValueError(f"{argument} is {text}. Name the class too, as {text}:MyClass.")
    file, _, name = text.rpartition(":")
    source, kind = SourcePolicy.from_file(inputs.locate(file), name), BASE_CLASSES[argument]
    if not (isinstance(source.target, type) and issubclass(source.target, kind)):
        raise ValueError(
            f"{name} in {Path(file).name} cannot be the game's {argument}. Make it a subclass of "
            f"coop_mab_env.{kind.__name__}{' or AdaptiveAdversary' * (kind is Adversary)}."
        )
    try:
        inspect.signature(source.target).bind(**params)
    except TypeError as error:
        raise ValueError(
            f"{argument} is the class {name}, which needs other arguments ({error}). A sweep file "
            f'gives them as {argument} = {{ name = "{text}", ARGUMENT = VALUE }}.'
        ) from None
    return _built(argument, source, params)


def _built(argument: str, source: SourcePolicy, params: dict[str, Any]) -> Any:
    """It is copied and pickled as its file's text, so that a worker needs no shared disk."""
    rule = checks.built(argument, source.target, params)  # type: ignore[arg-type]
    vars(rule)["__reduce_ex__"] = lambda protocol: (_built, (argument, source, params))
    return rule
