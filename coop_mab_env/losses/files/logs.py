"""Refuse a log of bandit feedback, which holds too little to be a table of losses."""

import re

import numpy as np

from coop_mab_env.losses.files.columns import Columns
from coop_mab_env.losses.files.long_tables import Keys

_ID = r"[\W_]?(id|idx|index|name)?"
_CHOSEN = r"(chosen|selected|played|pulled|shown|displayed)[\W_]?"
_THING = r"(arm|action|item|movie|article|ad|product|choice|treatment|variant)"
_ARM = re.compile(f"(?i)({_CHOSEN})?{_THING}{_ID}")
_SURELY_AN_ARM = re.compile(f"(?i)(arm|{_CHOSEN}{_THING}){_ID}")
_FEEDBACK = re.compile(
    r"(?i)(is[\W_]?)?(reward|loss|click(ed)?|response|rating|outcome|cost|payoff|feedback|"
    r"conver(sion|ted)|propensity([\W_]?score)?|pscore)"
)


def check_not_a_log(table: Columns, keys: Keys | None) -> None:
    """A long table also has a column of arms, but it lists every arm in every round."""
    if keys and keys.arm is not None:
        column = keys.arm if _lists_one_arm_a_round(table, keys.arm, keys) else None
    else:
        names = table.names or []
        named = _ARM if any(map(_FEEDBACK.fullmatch, names)) else _SURELY_AN_ARM
        found = (c for c, name in enumerate(names) if named.fullmatch(name) and table.holds_ids(c))
        column = next(found, None)
    if column is not None:
        raise ValueError(
            f"it is a log of bandit feedback: each row tells of the one arm in "
            f"{table.title(column)}. A game needs every arm's loss in every round. Give a row for "
            "each round and a column for each arm, or play Bernoulli(means) with the log's means."
        )


def _lists_one_arm_a_round(table: Columns, column: int, keys: Keys) -> bool:
    arms, arm_of = table.groups(column)
    if keys.round is not None:
        occasions = [table.groups(c)[1] for c in (keys.round, keys.agent) if c is not None]
        n_occasions = np.unique(occasions, axis=1).shape[1]
        return len(arms) > 1 and len(arm_of) <= n_occasions * (len(arms) + 1) / 3
    # Without rounds, a table lists the arms in turn or one after another, and a log as they came.
    agent_of = np.zeros_like(arm_of) if keys.agent is None else table.groups(keys.agent)[1]
    order = arm_of[agent_of == 0]
    in_turn = np.array_equal(order[len(arms) :], order[: -len(arms)])
    return not in_turn and int(np.count_nonzero(np.diff(order))) >= len(arms)
