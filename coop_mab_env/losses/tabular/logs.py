"""Refuse a log of bandit feedback, which holds too little to be a table of losses."""

import re

import numpy as np

from coop_mab_env.losses.tabular.columns import ID_NAME, INDEX_NAME, TIME_NAME, Columns
from coop_mab_env.losses.tabular.long_tables import Keys, is_regular

_ID = r"[\W_]?(id|idx|index|name)?"
_CHOSEN = r"[\W_]?(chosen|selected|played|pulled|taken|shown|displayed)[\W_]?"
_THING = r"(arm|action|item|movie|article|ad|product|choice|treatment|variant|lever)"
_ARM = re.compile(f"(?i)({_CHOSEN})?{_THING}({_CHOSEN})?{_ID}|a(_t)?")
_SURELY_AN_ARM = re.compile(f"(?i)(arm|{_CHOSEN}{_THING}|{_THING}{_CHOSEN}){_ID}")
_FEEDBACK = re.compile(
    r"(?i)((is|observed)[\W_]?)?(reward|loss|click(ed)?|response|rating|outcome|cost|payoff|"
    r"feedback|win|success|conver(sion|ted)|propensity([\W_]?score)?|pscore|prob(ability)?|"
    r"[rpy](_t)?)"
)
_SURELY_FEEDBACK = re.compile(r"(?i)(observed[\W_]?)?(reward|loss)")
_FEW_ROWS = 20


def check_not_a_log(table: Columns, keys: Keys | None) -> None:
    """A long table also has a column of arms, but it lists every arm in every round."""
    if keys and keys.arm is not None:
        column = keys.arm if _lists_one_arm_a_round(table, keys.arm, keys) else None
    else:
        column = next((c for c in range(table.width) if _names_the_arm(table, c)), None)
    if column is not None:
        raise ValueError(
            f"it is a log of bandit feedback: each row tells of the one arm in "
            f"{table.title(column)}. A game needs every arm's loss in every round. Give a row for "
            "each round and a column for each arm, or play Bernoulli(means) with the log's means. "
            "If the table does have a column for each arm, rename that one."
        )


def _names_the_arm(table: Columns, column: int) -> bool:
    """An arm of a full table may be called `ad` or `ARM` too, so the other columns must agree."""
    name = table.name(column) or "?"
    if not (_ARM.fullmatch(name) and table.holds_ids(column)):
        return False
    if len(table.groups(column)[0]) == len(table.lines) > _FEW_ROWS:  # it labels the rows
        return False
    others = [table.name(c) or "" for c in table.numeric if c != column]
    no_losses = column in table.numeric and table.numbers(column).max() > 1
    if not any(map(_FEEDBACK.fullmatch, others)):
        return no_losses and bool(_SURELY_AN_ARM.fullmatch(name))
    unexplained = [n for n in others if not (_FEEDBACK.fullmatch(n) or _names_no_arm(n))]
    is_plain = no_losses or column in table.labels or any(map(_SURELY_FEEDBACK.fullmatch, others))
    return not unexplained or (len(name) > 1 and is_plain)


def _lists_one_arm_a_round(table: Columns, column: int, keys: Keys) -> bool:
    arms, arm_of = table.groups(column)
    if keys.round is not None:
        occasions = [table.groups(c)[1] for c in (keys.round, keys.agent) if c is not None]
        n_occasions = np.unique(occasions, axis=1).shape[1]
        return len(arms) > 1 and len(arm_of) <= n_occasions * (len(arms) + 1) / 3
    # Without rounds, a table lists the arms in turn or one after another, and a log as they came.
    agent_of = np.zeros_like(arm_of) if keys.agent is None else table.groups(keys.agent)[1]
    return not is_regular(arm_of[agent_of == 0])


def _names_no_arm(name: str) -> bool:
    return name == "trial" or any(kind.fullmatch(name) for kind in (INDEX_NAME, TIME_NAME, ID_NAME))
