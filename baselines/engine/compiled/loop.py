"""The loop over rounds. It mirrors `Episodes.step`, and tests hold the two equal."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import types

from baselines.compiler.kernels import compiled, kernel
from baselines.compiler.pointers import caller
from baselines.engine.compiled.table import Table
from baselines.toolkit.kernels.lanes import copy_lanes
from baselines.toolkit.kernels.mail import row_of
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.draws import Block

_decide = caller(types.none)


class Ledger(NamedTuple):
    expected_loss: Floats
    arm_totals: Floats
    """A row for each agent, or one for all."""
    rounds: Ints
    curve: Floats


@kernel
def decide_by_address(groups: Ints, played: int) -> None:
    """`groups` has the addresses of each group's function and of its memory."""
    for group in range(len(groups)):
        _decide(groups[group, 0], groups[group, 1], played)


@functools.cache
def block_loop(decide: Any, plain: bool) -> Any:
    """`plain` leaves out, for speed, what the paper's game and the built-in policies never use."""

    def play(groups: Any, table: Table, ledger: Ledger, block: Block, played: int) -> None:
        point = 0
        while ledger.rounds[point] <= played:
            point += 1
        for i in range(len(block.losses)):
            decide(groups, played)
            played += 1
            row = row_of(table.mail, played)
            _play_round(table, ledger, block, i, row, plain)
            _post(table, block, i, row, plain)
            if played == ledger.rounds[point]:
                ledger.curve[point] = _mean_regret(ledger)
                point += 1

    return compiled(play)


@kernel
def _play_round(table: Table, ledger: Ledger, block: Block, i: int, row: int, plain: bool) -> None:
    mail, n_arms = table.mail, block.losses.shape[2]
    losses = block.losses[i]
    judged = losses if plain or not len(block.judged) else block.judged[i]
    for agent in range(len(table.probs)):
        own, draw = table.probs[agent], block.arm_draws[i, agent]
        counted = judged[0 if plain or len(judged) == 1 else agent]
        reached, expected, arm = 0.0, 0.0, 0
        for candidate in range(n_arms):
            reached += own[candidate]
            arm += reached <= draw
            expected += own[candidate] * counted[candidate]
        if arm == n_arms:  # rounding left the sum below the draw
            arm = _likeliest(own[:n_arms])
        ledger.expected_loss[agent] += expected
        mail.arm[row, agent] = arm
        mail.loss[row, agent] = losses[0 if plain or len(losses) == 1 else agent, arm]
        copy_lanes(own, mail.probs[row, agent])
    for agent in range(1 if plain else len(judged)):
        for arm in range(n_arms):
            ledger.arm_totals[agent, arm] += judged[agent, arm]


@kernel
def _post(table: Table, block: Block, i: int, row: int, plain: bool) -> None:
    lost = table.mail.lost
    for slot in range(lost.shape[1]):
        lost[row, slot] = block.lost.shape[1] > 0 and block.lost[i, slot]
    if plain:
        return
    for slot in range(len(table.silent)):
        lost[row, slot] |= table.silent[slot]
        table.n_unsent[0] += table.silent[slot]
    if table.written.shape[1]:
        for agent in range(len(table.written)):
            for index in range(table.written.shape[1]):
                table.said[row, agent, index] = table.written[agent, index]


@kernel
def _likeliest(probs: Floats) -> int:
    best = 0
    for arm in range(len(probs)):
        if probs[arm] > probs[best]:
            best = arm
    return best


@kernel
def _mean_regret(ledger: Ledger) -> float:
    loss = best_losses = 0.0
    for agents_loss in ledger.expected_loss:
        loss += agents_loss
    for row in range(len(ledger.arm_totals)):
        best = np.inf
        for arms_loss in ledger.arm_totals[row]:
            best = min(best, arms_loss)
        best_losses += best
    return loss / len(ledger.expected_loss) - best_losses / len(ledger.arm_totals)
