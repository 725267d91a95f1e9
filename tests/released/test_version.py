"""The version, and what a results folder says of the versions that played it."""

import json
import os
import re
import shutil
import tomllib

import pandas as pd
import pytest

from baselines import load_results, sweep
from coop_mab_env import __version__
from tests.helpers import DATA, ROOT, play_sweep, run_python, stamps


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def versions(folder):
    return [each["coop-mab-env"] for each in manifest(folder)["versions"]]


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(DATA / "results-v3", tmp_path / "old")


def test_every_copy_of_the_version_is_the_same():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (cited,) = re.findall(r"^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.M)
    assert project["version"] == cited == __version__ != "0.1.0"


@pytest.mark.slow
def test_a_new_folder_records_the_version_of_the_code_despite_stale_metadata(tmp_path):
    stale = tmp_path / "coop_mab_env-0.0.7.dist-info"
    stale.mkdir()
    (stale / "METADATA").write_text("Metadata-Version: 2.1\nName: coop-mab-env\nVersion: 0.0.7\n")
    code = """
import importlib.metadata, baselines
baselines.sweep({"policies": ["uniform"], "runs": 1, "env": {"horizon": 5}}, "out", jobs=1)
print(importlib.metadata.version("coop-mab-env"))
"""
    path = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    assert run_python(code, cwd=tmp_path, env=os.environ | path).split() == ["0.0.7"]
    assert versions(tmp_path / "out") == [__version__]
    assert f"coop-mab-env {__version__}," in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_version_that_plays_no_run_is_not_recorded(old):
    play_sweep(manifest(old)["config"], old, jobs=1)
    assert versions(old) == ["0.1.0"]


def test_runs_whose_manifest_was_lost_are_not_credited_to_this_version(old):
    config = manifest(old)["config"]
    (old / "manifest.json").unlink()
    play_sweep(config, old, jobs=1)
    assert versions(old) == ["of an unknown version"]


@pytest.mark.slow
def test_a_version_whose_runs_were_all_discarded_is_forgotten(old):
    shutil.rmtree(old / "parts")
    play_sweep(manifest(old)["config"], old, jobs=1)
    assert versions(old) == [__version__]


def test_a_folder_that_the_release_5199190_wrote_opens_whole():
    folder = DATA / "results-5199190"
    table = pd.read_csv(folder / "results.csv")
    assert manifest(folder)["format_version"] == 3
    pd.testing.assert_frame_equal(table, load_results(folder)[list(table)], rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["v1", "5199190"])
def test_a_sweep_of_an_earlier_release_resumes_and_names_both_versions(name, tmp_path):
    old = shutil.copytree(DATA / f"results-{name}", tmp_path / "old")
    file = shutil.copytree(DATA / f"sweep-{name}", tmp_path / "sweep") / "sweep.toml"
    file.write_text(file.read_text().replace("runs = 2", "runs = 3"))
    before = stamps(old)
    for _ in range(2):
        sweep(file, old, jobs=1, progress=False)
    assert before.items() < stamps(old).items()
    assert versions(old) == ["0.1.0", __version__]
    report = (old / "report.html").read_text("utf-8")
    assert re.findall(r"Played with .*?coop-mab-env (.*?),", report) == ["0.1.0", __version__]
    play_sweep(file, tmp_path / "new", jobs=1)
    fresh = load_results(tmp_path / "new").regret.tolist()
    assert load_results(old).regret.tolist() == pytest.approx(fresh, rel=1e-9)
