"""`coop-mab stress` and `tune`."""

import dataclasses
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from baselines.cli import options
from baselines.cli.parameters import Params, pairs, params_by_label, value_of
from baselines.cli.printing import note, print_json, say

Policy = Annotated[str, Option(metavar="NAME", help=options.POLICY_FORMS)]


@options.with_game_options
def stress(
    game: options.GameOptions,
    policy: Policy,
    out: Annotated[
        Path,
        Option(metavar="FILE", help="Where to save the adversary. Its picture goes beside it."),
    ] = Path("worst.json"),
    budget: Annotated[int | None, Option(help="Candidates to try.  [default: 1000]")] = None,
    learning_rate: Annotated[
        float | None, Option(help="Overrides the policy's η, unless --param sets it.")
    ] = None,
    param: Params = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
    adaptive: Annotated[
        bool, Option("--adaptive", help="Search among adversaries that watch the play.")
    ] = False,
) -> None:
    """Search for the losses that hurt a policy most. Ctrl-C keeps the best so far."""
    from baselines.executors import worker_count
    from baselines.experiments.ranking.stress import DEFAULT_BUDGET, stress
    from baselines.experiments.report.page import figure_bytes
    from baselines.experiments.report.worst_case import worst_case_figure
    from baselines.saving import check_writable, uninterrupted, write_keeping_old

    if out.suffix.lower() != ".json":
        raise ValueError(f"The adversary is saved as JSON, so name it {out.stem}.json.")
    if game.losses:
        raise ValueError(
            "stress searches for the losses itself. Leave --losses out. For adversaries "
            "that watch the play, add --adaptive."
        )
    if adaptive and (game.independent or game.measure == "pseudo"):
        raise ValueError(
            "--adaptive has no means to draw from. Leave --independent and --measure out."
        )
    picture = out.with_suffix(".png")
    params = _fixed(param, policy)
    if learning_rate is not None:
        params.setdefault("learning_rate", learning_rate)
    (env,) = _envs(dataclasses.replace(game, losses=["ambush"]) if adaptive else game)
    for path in (out, picture):
        check_writable(path)
    budget = DEFAULT_BUDGET if budget is None else budget
    with redirect_stdout(sys.stderr), options.as_policy_failure():
        case = stress(policy, env, budget=budget, seed=seed, jobs=worker_count(jobs), **params)
    regret = _regret(case)
    size = f"K = {env.n_arms}, T = {env.horizon}, delay {game.delay}"
    with uninterrupted():
        kept = [case.save(out, f"Found against {policy} on {game.graph}, {size}: regret {regret}")]
    if n_runs := len(case.result.seeds):
        figure = worst_case_figure(case, policy, env.n_arms)
        kept.append(write_keeping_old(picture, figure_bytes(figure, "png")))
    for path in filter(None, kept):
        note(f"An earlier file is kept as {path}.")
    if as_json:
        figures = {"regret": case.regret, "interval": case.interval, "regret_p90": case.regret_p90}
        print_json({**figures, "out": str(out)})
    else:
        say(f"Regret of {policy}: {regret}, on {n_runs} runs that it did not search")
        if adaptive and n_runs:
            say(f"90th percentile of the runs: {case.regret_p90:,.1f}")
        say(f"Adversary: {out}  (replay it with --losses {out}, on the same game)")
        if n_runs:
            say(f"Picture:   {picture}")
    if case.interrupted:
        raise KeyboardInterrupt


@options.with_game_options
def tune(
    game: options.GameOptions,
    policy: Policy,
    space: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH",
            help="A range, or choices as NAME=A,B,C. Repeatable.  [default: learning_rate=0.001:1]",
        ),
    ] = None,
    suite: Annotated[
        int | None, Option(help="3 or 4 minimises the score over par on a track, not on one game.")
    ] = None,
    track: options.Track = None,
    budget: Annotated[int | None, Option(help="Candidates to try.  [default: 40]")] = None,
    param: Params = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Find the parameters with the lowest worst score, on a suite's track or over --losses."""
    from baselines.executors import worker_count
    from baselines.experiments.ranking.tune import DEFAULT_BUDGET, tune
    from coop_mab_env.losses.synthetic import ADVERSARIES

    envs: Any
    if suite is None and track is None:
        names = game.losses or list(ADVERSARIES)
        envs = _envs(dataclasses.replace(game, losses=names))
    else:
        envs, names = _track_to_tune_on(game, suite, track)
    ranges, fixed = _free_names(pairs(space or ["learning_rate=0.001:1"])), _fixed(param, policy)
    searched = {name: _range(text) for name, text in ranges.items()}
    budget, jobs = DEFAULT_BUDGET if budget is None else budget, worker_count(jobs)
    with redirect_stdout(sys.stderr), options.as_policy_failure():
        tuned = tune(policy, envs, searched, budget=budget, seed=seed, jobs=jobs, **fixed)
    if as_json:
        fields = ("params", "regret", "interval", "score", "trials")
        print_json({**{f: getattr(tuned, f) for f in fields}, "losses": names[tuned.worst_env]})
    else:
        say(*(f"{name} = {value!r}" for name, value in tuned.params.items()))
        regret = _regret(tuned)
        say(f"Regret on {names[tuned.worst_env]}, its worst: {regret} (score {tuned.score:.2f})")
    if tuned.interrupted:
        raise KeyboardInterrupt


def _track_to_tune_on(
    game: options.GameOptions, suite: int | None, track: str | None
) -> tuple[str, list[str]]:
    """Its name, and those of its scenarios."""
    from baselines.experiments.ranking.suite3 import DEFAULT_TRACK
    from baselines.experiments.ranking.tune import named_track

    if suite not in (None, 3, 4):
        raise ValueError("Only suite 3 and suite 4 have a par to tune against. Give --suite 4.")
    for name in sorted(game.given):
        raise ValueError(f"A track has its own games. Leave --{name.replace('_', '-')} out.")
    name = "4:" * (suite == 4) + (DEFAULT_TRACK if track is None else track)
    return name, [f"{s.network} {s.adversary}" for s in named_track(name).scenarios()]


def _regret(found: Any) -> str:
    from baselines.experiments.report.page import with_interval

    if not len(found.result.seeds):
        return "not measured"
    return with_interval(found.regret, found.interval[1] - found.regret)


def _envs(game: options.GameOptions) -> list[Any]:
    from baselines.experiments.sweeps.games import GameBuilder
    from coop_mab_env.faces.parallel import CoopBanditEnv

    builder, env = GameBuilder(), game.env_without_losses()
    return [CoopBanditEnv(*builder.build({**env, "losses": each})) for each in game.adversaries()]


def _fixed(texts: list[str] | None, policy: str) -> dict[str, Any]:
    return _free_names(params_by_label(texts, [policy])[policy])


def _free_names(params: dict[str, Any]) -> dict[str, Any]:
    for name in params:
        if name in ("budget", "seed", "jobs", "progress", "policy", "env", "envs", "space"):
            raise ValueError(f"{name} is the search's own argument. Rename the policy's parameter.")
    return params


def _range(text: str) -> Any:
    if ":" in text:
        return tuple(map(value_of, text.split(":")))
    return [*map(value_of, text.split(","))]
