"""`coop-mab sweep`, `rerun`, `reproduce` and `report`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from baselines.cli import options
from baselines.cli.printing import print_table, say

_MAX_PRINTED_ROWS = 60


def sweep(
    file: Annotated[Path, Argument(metavar="FILE", help="A TOML sweep file.")],
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run a grid of games. With the same --out it resumes, and plays only what is new."""
    from baselines.experiments.report import summary, write_report
    from baselines.experiments.store import layout
    from baselines.experiments.sweeps.runner import raise_failures, run_plan
    from baselines.experiments.sweeps.sweep_file import sweep_plan

    plan = sweep_plan(file)
    stored = run_plan(plan, options.results_folder(out, "sweep"), jobs, scheduler)
    page = write_report(stored)
    regret = "Mean regret ± 95%"
    if len(stored.entries) <= _MAX_PRINTED_ROWS:
        rows = [
            {**entry.setting, "Policy": entry.label, regret: summary.mean_regret(entry)}
            for entry in stored.entries
        ]
        print_table(rows, numeric=[regret])
        say()
    say(f"Results: {stored.folder / layout.RESULTS}")
    say(f"Report:  {page}")
    raise_failures(stored)


def rerun(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder of sweep or run.")],
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Play a results folder again, which runs the code in it, and compare the numbers."""
    from baselines.experiments.rerun import check_folders, rerun
    from coop_mab_env.reading.sources import user_path

    folder, out = user_path(folder), out and user_path(out)
    check_folders(folder, out)
    with redirect_stdout(sys.stderr):  # a user's policy may print
        new, findings = rerun(folder, lambda: options.results_folder(out, "rerun"), jobs, scheduler)
    if new and not findings:
        say(f"The numbers agree with those in {folder}.")
    else:
        say(*findings[:_MAX_PRINTED_ROWS])
        if (more := len(findings) - _MAX_PRINTED_ROWS) > 0:
            say(f"There are {more:,} more such findings.")
        say(f"The numbers in {folder} are not confirmed." + " Nothing was played." * (not new))
    if new:
        say(f"Results: {new.folder}")
    if findings:
        raise Exit(1)


def reproduce(
    studies: Annotated[
        list[str] | None,
        Argument(
            help="arms, degree, delay and sparsity (all four by default); the longer scaling; on "
            "the lower bound, long-delay and star-leaves; on the paper's open questions, "
            "no-centers, arms-and-delay and unequal-delays."
        ),
    ] = None,
    out: options.Out = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Repeat the paper's experiments, and judge its claims."""
    from baselines.experiments.paper.claims import claims
    from baselines.experiments.paper.plans import GROWTH_STUDIES, study_plans
    from baselines.experiments.store import layout
    from baselines.experiments.workflows import run_studies

    plans = study_plans(studies or [], runs, seed, jobs)
    folder = options.results_folder(out, "reproduce")
    verdicts = [
        row for stored in run_studies(plans, folder, jobs, scheduler) for row in claims(stored)
    ]
    for has_exponent in (False, True):
        shown = ["study", "variant", "claim", "verdict", *["evidence"] * has_exponent]
        if rows := [row for row in verdicts if (row["study"] in GROWTH_STUDIES) == has_exponent]:
            print_table([{name.capitalize(): row[name] for name in shown} for row in rows])
            say()
    say(f"Evidence and figures: {folder / layout.REPORT}")


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Write a results folder's HTML page and figures again."""
    from baselines.experiments.report import report_folder

    say(f"Report: {report_folder(folder)}")
