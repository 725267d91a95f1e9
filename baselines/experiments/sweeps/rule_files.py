"""A `Schedule` or a `Lie` that a sweep or a flag names as `file.py:Class`."""

from pathlib import Path
from typing import Any

from baselines.teams.policy_file import SourcePolicy
from coop_mab_env import Lie, Schedule, checks


def rule_from_file(argument: str, file: Path, name: str) -> Any:
    source, kind = SourcePolicy.from_file(file, name), Lie if argument == "lie" else Schedule
    if not (isinstance(source.target, type) and issubclass(source.target, kind)):
        raise ValueError(
            f"{name} in {file.name} cannot be the game's {argument}. Make it a subclass of "
            f"coop_mab_env.{kind.__name__}."
        )
    return _built(argument, source)


def _built(argument: str, source: SourcePolicy) -> Any:
    """It is copied and pickled as its file's text, so that a worker needs no shared disk."""
    rule = checks.built(argument, source.target)  # type: ignore[arg-type]
    rule.__reduce_ex__ = lambda protocol: (_built, (argument, source))
    return rule
