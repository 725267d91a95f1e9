"""`coop-mab run`."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from baselines.cli import options
from baselines.cli.printing import note, print_json, print_table, say
from baselines.policies.catalog import PAPER_POLICIES

if TYPE_CHECKING:
    from baselines.experiments.store.results import Entry, Stored


@options.with_game_options
def run(
    game: options.GameOptions,
    policy: Annotated[
        list[str] | None,
        options.policies("By default the paper's four, and exp3."),
    ] = None,
    learning_rate: Annotated[
        float | None, Option(help="Overrides η in every policy that takes one.")
    ] = None,
    runs: options.Runs = 10,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compare policies on one game: a regret table and a plot."""
    from baselines.experiments.report import write_report
    from baselines.experiments.sweeps.runner import raise_failures, run_plan
    from baselines.experiments.sweeps.sweep_file import sweep_plan

    with redirect_stdout(sys.stderr):  # a user's policy may print
        names = list(dict.fromkeys(policy or [*PAPER_POLICIES, "exp3"]))
        policies = names if learning_rate is None else _at_rate(names, learning_rate)
        config = {"policies": policies, "runs": runs, "seed": seed, "env": game.env()}
        plan = sweep_plan(config, kind="run")
        stored = run_plan(plan, options.results_folder(out, "run"), jobs)
    report = write_report(stored)
    if as_json:
        print_json(_summary(stored))
    elif stored.entries:
        _print_regrets(stored)
        say("", f"Plot:   {stored.folder / 'figures' / 'regret.png'}")
        say(f"Report: {report}")
    raise_failures(stored)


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
    from baselines.experiments.report.summary import communication, game_title, mean_regret

    first = stored.entries[0]
    say(f"{game_title(first)}; {len(first.regrets):,} runs")
    sent_alike = len({entry.result.messages for entry in stored.entries}) == 1
    if sent_alike:
        say(f"Each run sends {first.result.messages:,.0f} messages, {first.result.bits:,.0f} bits")
    say("")
    rows = [
        {
            "Policy": entry.policy,
            "Mean regret ± 95%": mean_regret(entry),
            "Worst agent": f"{entry.result.worst_regret:,.1f}",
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
        "messages": result.messages,
        "bits": result.bits,
    }
