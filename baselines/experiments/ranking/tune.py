"""`tune`: a policy's best parameters on a track, or on a user's own games."""

from collections.abc import Mapping
from typing import Any

from baselines.engine.jobs import game_of
from baselines.experiments.ranking import suite3, suite4
from baselines.experiments.ranking.track import Track
from baselines.experiments.search.parameters import DEFAULT_BUDGET, ScoredGame, Tuned, tune_on
from baselines.experiments.sweeps.plan import Contender
from baselines.theory.bounds import score_unit
from coop_mab_env import parallel_env


def tune(
    policy: Any,
    envs: Any,
    space: Mapping[str, Any],
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    **params: Any,
) -> Tuned:
    """Find the parameters that give `policy` the lowest worst score on `envs`.

    Args:
        policy: A built-in name or a class that takes the parameters in `space`.
        envs: A track of suite 4, such as "4:core", or of suite 3, such as "core". The score is then
            the regret over par, in that track's scenarios, on seeds that no board uses. Or one
            environment or a list, where the score is the regret over the mean of
            `regret_bounds(env).lower_order`.
        space: For each parameter a range `(low, high)`, or a list of choices. A range that spans a
            factor of 10 is searched on a log scale.
        budget: The number of candidates to try. If there are fewer choices than that, each is
            played more often.
        seed: Chooses the candidates and the episodes.
        jobs: As in `simulate`.
        progress: Show the progress on standard error.
        params: Passed to the policy as they are.
    """
    if isinstance(envs, str):
        track = named_track(envs)
        entry = Contender(Contender.of({"name": policy}).label, policy, params)
        track.check_playable(entry)
        games = scored_games(track, entry)
    else:
        given = envs if isinstance(envs, list | tuple) else [envs]
        listed = (game_of(env, "tune") for env in given)
        games = [ScoredGame(game, pad_inbox, score_unit(game)) for game, pad_inbox in listed]
    if not games:
        raise ValueError("envs is empty. Give one or more environments to tune on.")
    return tune_on(policy, params, games, space, budget, seed, jobs, progress)


def named_track(name: str) -> Track:
    if name.startswith("4:"):
        return suite4.frozen_track(name.removeprefix("4:"))
    return suite3.frozen_track(name)


def scored_games(track: Track, entry: Contender) -> list[ScoredGame]:
    return [
        ScoredGame(
            *game_of(parallel_env(**track.options(network, losses, entry))), track.par[network]
        )
        for network, _, losses in track.scenarios()
    ]
