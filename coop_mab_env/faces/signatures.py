"""Show the game's arguments to `help` and to editors, in the functions that pass them on."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, ParamSpec, TypedDict, TypeVar

from coop_mab_env.core.settings import ARGUMENTS, check_argument_names

P = ParamSpec("P")
R = TypeVar("R")


class GameArguments(TypedDict, total=False):
    """The arguments of `parallel_env`, in the form that an editor reads from `**options`."""

    graph: Any
    n_arms: int | None
    horizon: int | None
    delay: int | str
    losses: Any
    action_type: str
    pad_inbox: bool
    drop_probability: float
    render_mode: str | None
    delay_unit: float | None
    shuffle: bool
    message_size: int
    share: Collection[str]
    hops: int
    independent: bool
    objective: str
    measure: str
    directed: bool
    links: Any
    awake: Any
    jitter: int
    liars: Collection[int | str]
    lie: Any
    max_cycles: int | None
    feedback: Any
    collisions: bool | str
    available: Any
    regret_in_info: bool


class _Unset:
    def __repr__(self) -> str:
        return "<unset>"


def lists_game_arguments(function: Callable[P, R]) -> Callable[P, R]:
    """Make `help` list the `GameArguments` in place of the function's last parameter, `**options`.

    They show no default, because the function may itself choose those that are not given.
    """

    @functools.wraps(function)
    def listed(*args: Any, **options: Any) -> R:
        given = {name: value for name, value in options.items() if not isinstance(value, _Unset)}
        return function(*args, **given)

    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    of_the_game = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_Unset(), annotation=kind)
        for name, kind in GameArguments.__annotations__.items()
    ]
    listed.__signature__ = signature.replace(parameters=own + of_the_game)  # type: ignore[attr-defined]
    return listed


def explains_unknown_arguments(function: Callable[P, R]) -> Callable[P, R]:
    """Refuse a misspelt argument with a ValueError that suggests the right name."""

    @functools.wraps(function)
    def checked(*args: P.args, **options: P.kwargs) -> R:
        check_argument_names(options)
        return function(*args, **options)

    return checked


def game_arguments_in(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the game's arguments from a function's `locals()`, to which a debugger may add."""
    return {name: variables[name] for name in ARGUMENTS}
