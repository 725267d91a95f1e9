"""One self-contained HTML page for a results folder, and its figures as PNG and PDF."""

import os
from pathlib import Path

from baselines.experiments.ranking.standing import suite_number
from baselines.experiments.report.page import Page
from baselines.experiments.report.ranking import add_ranking, board_title
from baselines.experiments.report.reproduction import add_reproduction
from baselines.experiments.report.summary import (
    add_configuration,
    add_sweep,
    add_warnings,
    write_summary,
)
from baselines.experiments.report.traces import add_traces
from baselines.experiments.store.results import Stored, read_folder, study_folders
from coop_mab_env.reading.sources import user_path


def write_report(stored: Stored) -> Path:
    kind = stored.manifest["kind"]
    if kind == "study":
        return _write_reproduction(stored.folder, [stored])
    write_summary(stored.folder, [stored])
    if kind == "benchmark":
        page = Page(stored.folder, f"Leaderboard: {board_title(stored)}")
        add_ranking(page, stored)
    else:
        page = Page(stored.folder, "Regret" if kind == "run" else "Sweep")
        add_warnings(page, stored)
    if kind != "benchmark" or suite_number(stored) == 1:  # nobody could read 500 curves
        add_sweep(page, stored, against_parameters=kind != "benchmark")
    if kind == "run":
        add_traces(page, stored)
    page.heading("Configuration")
    add_configuration(page, stored)
    return page.write()


def report_folder(folder: str | os.PathLike) -> Path:
    path = user_path(folder)
    if studies := study_folders(path):
        return _write_reproduction(path, [read_folder(study) for study in studies])
    return write_report(read_folder(path))


def _write_reproduction(folder: Path, studies: list[Stored]) -> Path:
    page = Page(folder, "Yi and Vojnović's experiments, reproduced")
    write_summary(folder, studies)
    add_reproduction(page, studies)
    return page.write()
