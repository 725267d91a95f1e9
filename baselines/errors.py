"""Errors and warnings for a policy that failed, or that does not fit its game."""

import os
import traceback
from itertools import pairwise
from pathlib import Path

OUR_FOLDERS = tuple(
    f"{Path(__file__).parents[1] / name}{os.sep}" for name in ("baselines", "coop_mab_env")
)
_NOT_THE_USERS = (
    *OUR_FOLDERS,
    "site-packages",
    "dist-packages",
    "<frozen ",
    os.path.dirname(os.__file__),
)


class PolicyError(RuntimeError):
    """A policy raised an error, or gave an action that the game refused."""


class ProofError(ValueError):
    """A `jit` class does not act the same when it is compiled."""


class PolicyWarning(UserWarning):
    """A doubt about a policy's results. A worker passes it on to the process that asked."""


class GameMismatchWarning(PolicyWarning):
    """The policy can play the game, but was made for another."""


class RoundingWarning(PolicyWarning):
    """A `jit` class acts the same when it is compiled, except where rounding decides."""


def is_users(file: str) -> bool:
    return not any(place in file for place in _NOT_THE_USERS)


def users_line(error: BaseException) -> str:
    """The last line of the user's code in its traceback, if any."""
    # A worker sends its traceback as text.
    lines = "".join(traceback.format_exception(error)).splitlines()
    frames = [line.strip() for line in lines if line.lstrip().startswith('File "')]
    # A dataclass's generated __init__ has no file either.
    frames = [a for a, b in pairwise([*frames, ""]) if not b.endswith("in __post_init__")]
    return next((frame.removeprefix("File ") for frame in reversed(frames) if is_users(frame)), "")


def is_the_games(error: BaseException) -> bool:
    """Whether it came from a user's schedule, lie, adversary or feedback."""
    from coop_mab_env.checks import IN_THE_GAME  # not above, so that `--help` stays instant

    return any(note.startswith(IN_THE_GAME) for note in getattr(error, "__notes__", ()))


def failure(error: BaseException) -> str:
    return f"The {'game' if is_the_games(error) else 'policy'} failed {explain(error)}"


def explain(error: BaseException) -> str:
    text = str(error)
    for note in getattr(error, "__notes__", ()):
        text = f"{text.removesuffix('.')}. {note}"
    line = users_line(error)
    is_new = line.rpartition(", in ")[0] not in text  # the note on a hook may have it
    return f"({type(error).__name__}: {text})" + f" at {line}" * is_new
