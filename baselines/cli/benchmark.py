"""`coop-mab benchmark`."""

import sys
import textwrap
from contextlib import redirect_stdout
from typing import Annotated, Any

from typer import Option

from baselines.cli import options
from baselines.cli.parameters import Params, entry_with, params_by_label
from baselines.cli.printing import note, print_json, print_table, say
from baselines.policies.catalog import POLICIES


def benchmark(
    policy: Annotated[
        list[str] | None,
        options.policies("Ranked beside the built-in ones."),
    ] = None,
    suite: Annotated[
        int | None, Option(help="Use 4, which ranks by the worst regret over par.  [default: 1]")
    ] = None,
    track: options.Track = None,
    stress: Annotated[
        bool,
        Option("--stress", help="From suite 2 on: also search for each --policy's worst case."),
    ] = False,
    only: Annotated[bool, Option("--only", help="Rank only the policies named.")] = False,
    quick: Annotated[
        bool, Option("--quick", help="Play fewer runs, and in suite 1 shorter ones.")
    ] = False,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
    param: Params = None,
) -> None:
    """Rank policies on a fixed suite of scenarios."""
    from baselines.experiments.ranking.suites import leaderboard, suite_plan
    from baselines.experiments.report import ranking, write_report
    from baselines.experiments.sweeps.runner import raise_failures, run_plan

    with redirect_stdout(sys.stderr):  # a user's policy may print
        plan = suite_plan(
            _entries(list(dict.fromkeys(policy or [])), param),
            suite=suite,
            track=track,
            only=only,
            quick=quick,
            runs=runs,
            seed=seed,
            stress=stress,
            jobs=jobs,
            progress=True,
        )
        stored = run_plan(plan, options.results_folder(out, "benchmark"), jobs, scheduler)
    report = write_report(stored)
    if as_json:
        policies = {row.pop("policy"): row for row in leaderboard(stored).to_dict("records")}
        about = {"failures": stored.failures, "config": stored.manifest["config"]}
        print_json({"policies": policies, **about, "out": str(stored.folder)})
        for caution in ranking.cautions(stored):
            note(caution)
    elif rows := ranking.shown_rows(stored):
        say(f"{ranking.board_title(stored)}; {plan.config['runs']} runs", "")
        print_table(rows, numeric=[c for c in rows[0] if c not in ("Policy", "Worst scenario")])
        say("", *textwrap.wrap(ranking.how_to_read(stored), 80), "")
        for caution in ranking.cautions(stored):
            say(*textwrap.wrap(caution, 100), "")
        say(f"Heat map: {stored.folder / 'figures' / 'heat-map.png'}")
        say(f"Report:   {report}")
    raise_failures(stored)


def _entries(names: list[str], param: list[str] | None) -> list[Any]:
    """A built-in policy with parameters shows them in its label, since the plain one has a row."""
    given = params_by_label(param, names)
    return [entry_with(name, given[name], keeps_label=name not in POLICIES) for name in names]
