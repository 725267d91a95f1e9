"""`coop-mab run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from baselines.cli import options
from baselines.cli.parameters import Params, entry_with, params_by_label
from baselines.cli.printing import note, print_json, print_table, say
from baselines.policies.catalog import AT_THEOREMS_RATES, PAPER_POLICIES, TUNED, builtin_name

if TYPE_CHECKING:
    from baselines.experiments.store.results import Entry, Stored
    from baselines.experiments.sweeps.plan import Plan
    from coop_mab_env.core.game import Game


@options.with_game_options
def run(
    game: options.GameOptions,
    policy: Annotated[
        list[str] | None,
        options.policies(
            "NAME-tuned chooses NAME's rate for this game. By default the paper's four, exp3, "
            "and one made for any liars or collisions."
        ),
    ] = None,
    learning_rate: Annotated[
        float | None, Option(help="η for every policy that takes one, unless --param sets its own.")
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
    param: Params = None,
    channels: Annotated[
        str | None,
        Option(metavar="own", help="Each policy pays only for the fields that it declares."),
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
        given = params_by_label(param, names)
        for name in _with_a_rate(names) if learning_rate is not None else ():
            given[name].setdefault("learning_rate", learning_rate)
        policies = [entry_with(name, given[name]) for name in names]
        config = {"policies": policies, "runs": runs, "seed": seed, "env": game.env()}
        plan = sweep_plan(config | ({"channels": channels} if channels else {}), kind="run")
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
    if weak := _weak_opponents(plan):
        note(weak)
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


def _with_a_rate(names: list[str]) -> list[str]:
    from baselines.teams.resolve import parameter_names, resolve_policy

    def takes_one(name: str) -> bool:
        known = [] if name.endswith(TUNED) else parameter_names(resolve_policy(name))
        return known is None or "learning_rate" in known

    without = [name for name in names if not takes_one(name)]
    if without == names:
        raise ValueError(f"{', '.join(names)}: no learning rate to set. Leave --learning-rate out.")
    if without:
        note(f"--learning-rate does not apply to {', '.join(without)}.")
    return [name for name in names if name not in without]


def _weak_opponents(plan: "Plan") -> str | None:
    """A remark, if a user's policy meets only baselines that are easy to beat."""
    from coop_mab_env.core.settings import FACTS

    ours = [cell for cell in plan.cells if cell.job.team.ours]
    groups = [(cell, cell.job.team.groups[0]) for cell in ours if cell.label != "uniform"]
    names = [
        None if cell.axes or group.params.get("learning_rate") else builtin_name(group.factory)
        for cell, group in groups
    ]
    if len(ours) == len(plan.cells) or not names or not set(names) <= set(AT_THEOREMS_RATES):
        return None
    hears_all = any(c.job.game.share == FACTS and not c.job.game.separate_losses for c in ours)
    stronger = [*(f"{name}{TUNED}" for name in dict.fromkeys(names)), *["coop-tsallis"] * hears_all]
    return (
        "The baselines here play at their theorems' rates, which are easy to beat. Before you "
        f"claim a lead, add {' '.join(f'--policy {name}' for name in stronger)}."
    )


def _print_regrets(stored: "Stored") -> None:
    from baselines.experiments.report.summary import (
        WORST_OF_A_RUN,
        communication,
        game_title,
        mean_regret,
    )
    from baselines.experiments.store.tables import tuned_rows

    first = stored.entries[0]
    paths = " and ".join(dict.fromkeys(entry.result.path for entry in stored.entries))
    say(f"{game_title(first)}; {first.planned:,} runs, {paths}")
    if stored.has_liars:
        say("Regrets are those of the honest agents")
    sent_alike = len({(e.result.messages, e.result.bits) for e in stored.entries}) == 1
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
    for number, row in enumerate(tuned_rows(stored)):
        remark = ", at an end of its range" * row["at_an_end"]
        say(*[""] * (not number), f"{row['policy']}: {row['parameter']} = {row['value']}{remark}")


def _summary(stored: "Stored") -> dict[str, Any]:
    tuned = {c["policy"]: {"tuned": c["tuned"]} for c in stored.manifest["cells"] if "tuned" in c}
    return {
        "policies": {
            e.policy: _policy_summary(e) | tuned.get(e.policy, {}) for e in stored.entries
        },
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
