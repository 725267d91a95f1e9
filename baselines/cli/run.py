"""`coop-mab run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from baselines.cli import options
from baselines.cli.printing import note, print_json, print_table, say
from baselines.policies.catalog import PAPER_POLICIES

if TYPE_CHECKING:
    from baselines.experiments.store.results import Entry, Stored
    from coop_mab_env.core.game import Game


@options.with_game_options
def run(
    game: options.GameOptions,
    policy: Annotated[
        list[str] | None,
        options.policies(
            "By default the paper's four, exp3, and one made for any liars or collisions."
        ),
    ] = None,
    learning_rate: Annotated[
        float | None, Option(help="Overrides η in every policy that takes one.")
    ] = None,
    runs: options.Runs = 10,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    out: options.Out = None,
    as_json: options.Json = False,
    trace: Annotated[
        bool, Option("--trace", help="Store each policy's first run, and draw it in the report.")
    ] = False,
    trace_every: Annotated[
        int | None, Option(help="As --trace, but only for rounds that are multiples of this.")
    ] = None,
) -> None:
    """Compare policies on one game: a regret table and a plot."""
    from baselines.experiments.report import write_report
    from baselines.experiments.sweeps.runner import raise_failures, run_plan
    from baselines.experiments.sweeps.sweep_file import sweep_plan
    from baselines.experiments.workflows import store_traces
    from coop_mab_env.faces.tape import checked_size

    with redirect_stdout(sys.stderr):  # a user's policy may print
        names = list(dict.fromkeys(policy or _default_policies(game)))
        policies = names if learning_rate is None else _at_rate(names, learning_rate)
        config = {"policies": policies, "runs": runs, "seed": seed, "env": game.env()}
        plan = sweep_plan(config, kind="run")
        every = 1 if trace and trace_every is None else trace_every
        if every is not None:
            checked_size(plan.cells[0].job.game, 1, every)
        stored = run_plan(plan, options.results_folder(out, "run"), jobs)
        traces = {} if every is None else store_traces(plan, stored, every)
    report = write_report(stored)
    picture = _draw_network(plan.cells[0].job.game, stored) if stored.entries else None
    if as_json:
        print_json(_summary(stored) | ({"traces": traces} if traces else {}))
    elif stored.entries:
        _print_regrets(stored)
        say("", f"Plot:   {stored.folder / 'figures' / 'regret.png'}")
        say(f"Report: {report}", *[f"Network: {picture}"] * bool(picture))
        for file in traces.values():
            say(f"Trace:  {file}")
    raise_failures(stored)


def _default_policies(game: options.GameOptions) -> list[str]:
    names = [*PAPER_POLICIES, "exp3", *["guarded-ftrl"] * bool(game.liars)]
    if not game.available:
        for_collisions = {"true": ["selfish-klucb"], "sensed": ["mctopm"]}
        names += for_collisions.get(str(game.collisions).lower(), [])
    if not (game.directed or game.available):
        return names
    needed = "two-way links" if game.directed else "every agent to have every arm"
    note(f"cftrl and center-exp3 are left out, since they need {needed}.")
    return [name for name in names if name not in ("cftrl", "center-exp3")]


def _draw_network(game: "Game", stored: "Stored") -> Path | None:
    """A round of the first stored run, if the network is unreliable and small enough to draw."""
    from baselines.experiments.report.page import figure_bytes
    from baselines.experiments.report.pictures import round_figure
    from baselines.experiments.store.layout import FIGURES
    from baselines.saving import write_atomically
    from coop_mab_env.render.drawing import MAX_DRAWN_AGENTS

    if not game.is_unreliable or game.n_agents > MAX_DRAWN_AGENTS:
        return None
    file, seed = stored.folder / FIGURES / "network.png", int(stored.entries[0].result.seeds[0])
    write_atomically(file, figure_bytes(round_figure(game, seed), "png"))
    return file


def _at_rate(names: list[str], rate: float) -> list[Any]:
    from baselines.teams.resolve import parameter_names, resolve_policy

    taken = {name: parameter_names(resolve_policy(name)) for name in names}
    without = [
        name for name, known in taken.items() if known is not None and "learning_rate" not in known
    ]
    if without == names:
        raise ValueError(f"{', '.join(names)}: no learning rate to set. Leave --learning-rate out.")
    if without:
        note(f"--learning-rate does not apply to {', '.join(without)}.")
    return [
        name if name in without else {"name": name, "label": name, "learning_rate": rate}
        for name in names
    ]


def _print_regrets(stored: "Stored") -> None:
    from baselines.experiments.report.summary import (
        WORST_OF_A_RUN,
        communication,
        game_title,
        mean_regret,
    )

    first = stored.entries[0]
    paths = " and ".join(dict.fromkeys(entry.result.path for entry in stored.entries))
    say(f"{game_title(first)}; {first.planned:,} runs, {paths}")
    if stored.has_liars:
        say("Regrets are those of the honest agents")
    sent_alike = len({entry.result.messages for entry in stored.entries}) == 1
    if sent_alike:
        say(f"Each run sends {first.result.messages:,.0f} messages, {first.result.bits:,.0f} bits")
    say("")
    rows = [
        {
            "Policy": entry.label,
            "Mean regret ± 95%": mean_regret(entry),
            WORST_OF_A_RUN: f"{entry.result.worst_regret:,.1f}",
            **({} if sent_alike else communication(entry)),
        }
        for entry in stored.entries
    ]
    print_table(rows, numeric=list(rows[0])[1:])


def _summary(stored: "Stored") -> dict[str, Any]:
    return {
        "policies": {entry.policy: _policy_summary(entry) for entry in stored.entries},
        "failures": stored.failures,
        "config": stored.manifest["config"],
        "out": str(stored.folder),
    }


def _policy_summary(entry: "Entry") -> dict[str, Any]:
    from baselines.engine.statistics import standard_error

    result = entry.result
    return {
        "mean_regret": result.mean_regret,
        "standard_error": float(standard_error(entry.regrets)),
        "interval": result.interval,
        "worst_regret": result.worst_regret,
        "runs": len(result.seeds),
        "partial": entry.partial,
        "messages": result.messages,
        "bits": result.bits,
        "path": result.path,
    }
