"""One study for each of the paper's three open questions. See docs/background/open-questions.md."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx

from baselines.engine.jobs import Job, game_of
from baselines.executors import Inline, Processes, Task, run_tasks, worker_count
from baselines.experiments.paper.growth import GrowthStudy, View
from baselines.experiments.search.adversaries import attack
from baselines.experiments.search.parameters import ScoredGame, tune_on
from baselines.experiments.sweeps.plan import Contender, Setting
from baselines.progress import progress_bar
from baselines.teams.resolve import parameter_names, resolve_policy
from baselines.teams.team import Team
from coop_mab_env import Adversary, parallel_env

ATTACK_BUDGET = 100
TUNING_BUDGET = 10
_TUNINGS = 2
_RATES = {"learning_rate": (3e-3, 3.0)}
_SEEDS_A_SEARCH = 100
"""Each stage takes a seed of its own, out of so many."""
HORIZON = 2000
RUNS = 60
NEIGHBOURHOODS = (2, 4, 8, 16)
ARMS = (4, 16, 64)
DELAYS = (1, 8, 64)
SLOW_DELAYS = (4, 16, 64, 256)
_COOPERATING = ("cftrl", "dftrl", "adaptive-ftrl")
_SLOW_LINKS: dict[str, Callable[[int, int], bool]] = {
    "one slow link": lambda u, v: (u, v) == (0, 1),
    "two sites": lambda u, v: u < 3 <= v,
    "all links slow": lambda u, v: True,
}
_EVIDENCE = (
    " Each rate is tuned for its game, and each policy meets the adversaries that were searched "
    "for against it there. The intervals cover the runs that measure, and not the luck of those "
    "searches. This is evidence and not proof."
)


class Watched(NamedTuple):
    """Agents whose mean regret is attacked, and what it is divided by when a rate is chosen."""

    agents: tuple[int, ...] | None = None
    unit: float = 1.0


def minimax(
    policy: str, options: Mapping[str, Any], watched: Sequence[Watched], seed: int
) -> tuple[dict[str, Any], list[Adversary]]:
    """A policy's parameters for one game, and the adversaries that were found as it was tuned.

    Attack, tune on all attacks so far, and repeat. The last rate is attacked too. A policy without
    a rate is attacked as often, so that it is not spared.
    """
    game, pad_inbox = game_of(parallel_env(**options, losses="late-leader"))
    has_rate = "learning_rate" in (parameter_names(resolve_policy(policy)) or ())
    seeds = iter(range((seed + 1) * _SEEDS_A_SEARCH, (seed + 2) * _SEEDS_A_SEARCH))
    # The late leader punishes too high a rate, which no attack on the cautious default would.
    games = [ScoredGame(game, pad_inbox, group.unit, group.agents) for group in watched]
    params: dict[str, Any] = {}
    for turn in range(_TUNINGS + 1):
        if turn and has_rate:
            params = tune_on(policy, {}, games, _RATES, TUNING_BUDGET, next(seeds), 1, False).params
        job = Job(Team.of(policy, params, game.n_agents), game, pad_inbox, range(0))
        for place, group in enumerate(watched):
            found, _ = attack(job, ATTACK_BUDGET, next(seeds), Inline(), False, agents=group.agents)
            games.append(games[place]._replace(game=replace(game, adversary=found.game.adversary)))
    return params, [scored.game.adversary for scored in games[len(watched) :]]


class Point(NamedTuple):
    columns: dict[str, Any]
    options: dict[str, Any]
    watched: Sequence[Watched] = (Watched(),)


def _stars() -> Iterator[Point]:
    """One rate must serve the hub and the leaves, each against its own √(KT/|N(v)|)."""
    for size in NEIGHBOURHOODS:
        watched = Watched((0,), size**-0.5), Watched(tuple(range(1, size)), 2**-0.5)
        yield Point({"neighbourhood": size}, {"graph": f"star:{size}", "n_arms": 32}, watched)


def _arms_and_delays() -> Iterator[Point]:
    for n_arms, delay in itertools.product(ARMS, DELAYS):
        columns = {"n_arms": n_arms, "delay": delay}
        yield Point(columns, {"graph": "complete:4", **columns})


def _slow_links() -> Iterator[Point]:
    """Agents 0 and 1 have a slow link in every layout."""
    for (layout, is_slow), delay in itertools.product(_SLOW_LINKS.items(), SLOW_DELAYS):
        graph = nx.complete_graph(6)
        for u, v, link in graph.edges(data=True):
            link["rounds"] = delay if is_slow(u, v) else 1
        options = {"graph": graph, "n_arms": 10, "delay": "rounds"}
        yield Point({"layout": layout, "slow_delay": delay}, options, [Watched((0, 1))])


def _searched(
    points: Callable[[], Iterator[Point]], policies: Sequence[str]
) -> Callable[[int, int | None], Iterator[Setting]]:
    def settings(seed: int, jobs: int | None) -> Iterator[Setting]:
        cases = [
            (policy, point._replace(options={**point.options, "horizon": HORIZON}))
            for point, policy in itertools.product(points(), policies)
        ]
        tasks = [Task(minimax, (policy, p.options, p.watched, seed)) for policy, p in cases]
        found = _outcomes(tasks, worker_count(jobs))
        for (policy, point), (params, adversaries) in zip(cases, found, strict=True):
            entry = Contender(policy + "-tuned" * bool(params), policy, params)
            for number, losses in enumerate(adversaries, 1):
                about = {
                    "learning_rate": params.get("learning_rate"),
                    "adversary": f"attack {number}",
                }
                yield Setting(point.columns | about, {**point.options, "losses": losses}, [entry])

    return settings


def _outcomes(tasks: Sequence[Task], n_workers: int) -> list[Any]:
    """The last tasks are the longest, so they start first."""
    outcomes = {}
    with (
        closing(Processes(n_workers) if n_workers > 1 else Inline()) as executor,
        progress_bar("searches", len(tasks), 0, True) as advance,
    ):
        for number, outcome in run_tasks(reversed([*enumerate(tasks)]), executor):
            if isinstance(outcome, BaseException):
                raise outcome
            outcomes[number] = outcome
            advance(1)
    return [outcomes[number] for number in range(len(tasks))]


def _flat(value: int) -> float:
    return 1.0


STUDIES = {
    "no-centers": GrowthStudy(
        "Can the 1/√|N(v)| rate be had without centers? On stars with K = 32, T = 2,000 and d = 1, "
        "only cftrl has a center." + _EVIDENCE,
        _searched(_stars, _COOPERATING),
        [
            View(
                "the hub",
                "neighbourhood",
                {},
                "falls as 1/√|N(v)|",
                lambda n: n**-0.5,
                lambda n: [0],
            ),
            View("the leaves", "neighbourhood", {}, "is unchanged", _flat, lambda n: range(1, n)),
        ],
        RUNS,
    ),
    "arms-and-delay": GrowthStudy(
        "What is the best dependence on K and d together? Four linked agents play T = 2,000 "
        "rounds, and tsallis-inf ignores its neighbours." + _EVIDENCE,
        _searched(_arms_and_delays, (*_COOPERATING, "tsallis-inf")),
        [
            *(View(f"d = {d}", "n_arms", {"delay": d}, "grows as √K", math.sqrt) for d in DELAYS),
            *(View(f"K = {k}", "delay", {"n_arms": k}, "grows as √d", math.sqrt) for k in ARMS),
        ],
        RUNS,
    ),
    "unequal-delays": GrowthStudy(
        "What do unequal delays cost? Six linked agents play K = 10 and T = 2,000, with a delay "
        "of 1 on all but the slow links. The regret is that of two agents who have a slow link."
        + _EVIDENCE,
        _searched(_slow_links, _COOPERATING),
        [
            View(layout, "slow_delay", {"layout": layout}, "is unchanged", _flat, lambda d: [0, 1])
            for layout in _SLOW_LINKS
        ],
        RUNS,
    ),
}
