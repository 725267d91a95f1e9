"""A sweep's policies, with the values that `[vary]` lists and the spaces that `[tune]` searches."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.experiments.store import layout
from baselines.experiments.store.describe import shown
from baselines.experiments.sweeps.inputs import Inputs
from baselines.experiments.sweeps.plan import MAX_CELLS, Contender, Setting, located
from baselines.policies.catalog import TUNED, rate_space
from baselines.teams.resolve import parameter_names, resolve_policy
from coop_mab_env import checks

_LARGEST = 1e300
Point = tuple[dict[str, Any], dict[str, Any]]
"""One combination of values: as the results show it, and as the code takes it."""


def contenders_of(
    config: Mapping[str, Any], grid: Mapping[str, Sequence[Any]], inputs: Inputs
) -> list[Contender]:
    """One for each policy, and for each combination of its varied values."""
    policies = config.get("policies")
    if not isinstance(policies, list | tuple):
        raise ValueError('policies must be a list, such as policies = ["cftrl", "dftrl"].')
    listed = [Contender.of(entry, inputs) for entry in policies]
    Setting({}, {}, listed).check_labels()
    labels = [contender.label for contender in listed]
    vary, tune = (_by_label(config, key, labels) for key in ("vary", "tune"))
    vary = {label: checked_lists(f"[vary] of {label!r}:", lists) for label, lists in vary.items()}
    count = _size(grid) * sum(_size(vary.get(label, {})) for label in labels)
    if count > MAX_CELLS:
        raise ValueError(
            f"The grid and policies make {count:,} combinations, past the limit of "
            f"{MAX_CELLS:,}. Split the sweep."
        )
    contenders = []
    for contender in listed:
        lists = vary.get(contender.label, {})
        contender = _tuned(contender, tune.get(contender.label, {}), inputs)
        _check_names(contender, lists, grid)
        contenders += [
            replace(contender, params={**contender.params, **values}, varied=varied)
            for varied, values in combinations(lists)
        ]
    return contenders


def checked_lists(where: str, table: Mapping[str, Any]) -> dict[str, list[tuple[Any, Any]]]:
    """For each key, each value as the results show it and as the code takes it."""
    return {key: _checked_list(f"{where} {key}", values) for key, values in table.items()}


def combinations(lists: Mapping[str, Sequence[tuple[Any, Any]]]) -> list[Point]:
    return [
        tuple({key: pair[side] for key, pair in zip(lists, point, strict=True)} for side in (0, 1))  # type: ignore[misc]
        for point in itertools.product(*lists.values())
    ]


def _size(lists: Mapping[str, Sequence[Any]]) -> int:
    return math.prod(map(len, lists.values()))


def _checked_list(what: str, values: Any) -> list[tuple[Any, Any]]:
    is_list = isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) > 0
    if not is_list or not len(values):
        place = "[env]" if what.startswith("[grid]") else "the policy's own table"
        raise ValueError(f"{what} must list one or more values. A fixed one goes in {place}.")
    if len(values) > MAX_CELLS:
        raise ValueError(f"{what} is past the limit of {MAX_CELLS:,} values. Split the sweep.")
    listed: dict[Any, Any] = {}
    for number, value in enumerate(values.tolist() if isinstance(values, np.ndarray) else values):
        value = value.item() if isinstance(value, np.generic) else value
        if (name := shown(value)) in listed:
            if name is value:
                raise ValueError(f"{what} lists {value!r} twice. Remove one.")
            name = f"{name} #{number + 1}"
        listed[name] = value
    return list(listed.items())


def _by_label(config: Mapping[str, Any], key: str, labels: list[str]) -> Mapping[str, Any]:
    tables = config.get(key, {})
    if not isinstance(tables, Mapping) or not all(isinstance(t, Mapping) for t in tables.values()):
        raise ValueError(
            f'{key} needs a table for each label. Write [{key}."{labels[0]}"] on a line, then that '
            "policy's parameters. Other keys go at the top, above every table."
        )
    checks.known_names(f"label in [{key}]:", tables, labels)
    for label in (label for label, table in tables.items() if not table):
        raise ValueError(f"[{key}] of {label!r} names no parameter. Add one, or remove the table.")
    return tables


def _tuned(contender: Contender, table: Mapping[str, Any], inputs: Inputs) -> Contender:
    space = {name: _range_or_choices(contender.label, name, table[name]) for name in table}
    if not (isinstance(contender.policy, str) and contender.policy.endswith(TUNED)):
        return replace(contender, space=space)
    name = contender.policy.removesuffix(TUNED)
    policy, rate = located(name, inputs), rate_space(name)
    known = parameter_names(resolve_policy(policy))
    if known is not None and not rate.keys() <= set(known):
        raise ValueError(
            f"{name} has no learning_rate for {TUNED} to search. Leave {TUNED} out. A sweep's "
            "[tune] can search any other parameter."
        )
    return replace(contender, policy=policy, space=rate | space)


def _range_or_choices(label: str, name: str, given: Any) -> Any:
    """As `tune` takes it: a tuple for a range, and a list for choices."""
    if isinstance(given, Mapping) and given.keys() == {"low", "high"}:
        given = given["low"], given["high"]
    if isinstance(given, tuple):
        are_ends = len(given) == 2 and all(map(checks.is_number, given))
        if are_ends and -_LARGEST < given[0] < given[1] < _LARGEST:
            return given
    elif isinstance(given, list | range | np.ndarray) and np.iterable(given) and len(given):
        return [value for _, value in _checked_list(f"[tune] of {label!r}: {name}", given)]
    raise ValueError(
        f"[tune] of {label!r}: {name} is {given!r:.80}. Give a range of finite numbers, as "
        f"{name} = {{ low = 0.001, high = 3 }}, or a list of choices."
    )


def _check_names(contender: Contender, varied: Collection[str], grid: Collection[str]) -> None:
    label, roles = contender.label, dict.fromkeys(contender.params, "fixed")
    for role, names in (("varied", varied), ("tuned", contender.space)):
        for name in names:
            if not str(name).isidentifier():
                raise ValueError(f"{name!r} is no name of a parameter of {label!r}. Correct it.")
            if roles.setdefault(name, role) != role:
                raise ValueError(f"{name} of {label!r} is both {roles[name]} and {role}. Keep one.")
    for name in varied:
        if name in grid or name in layout.COLUMNS:
            raise ValueError(
                f"The results already have a column {name}, so {label!r} cannot vary a parameter "
                "of that name. Rename the parameter, or give each value a label of its own."
            )
