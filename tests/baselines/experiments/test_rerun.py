"""A results folder keeps what it used, and plays again without its sources."""

import json
import re
import shutil
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from baselines import load_results, summarise
from baselines.cli import app
from baselines.experiments import rerun as rerunning
from baselines.experiments.report import report_folder
from baselines.experiments.store import sources
from baselines.experiments.store.results import read_folder
from baselines.experiments.store.tables import write_tables
from baselines.experiments.sweeps.sweep_json import SweepJson, from_json
from coop_mab_env import LossTable
from tests.helpers import COMMAND, DATA, play_sweep, run_python

FILES = {
    "paper/sweep.toml": """
policies = ["code/mine.py:Mine", "exp3"]
runs = 2
[env]
graph = "../data/links.csv"
losses = { file = "ROOT/far/losses.csv" }
feedback = "rules.py:Halved"
""",
    "paper/code/mine.py": """
import sys
from pathlib import Path
import numpy as np
from helper import FLOOR
HERE = Path(__file__).parent
sys.path.append(str(HERE / "../../lib"))
import shared
WEIGHTS = np.loadtxt(HERE / "weights.txt")
(HERE / ".token").read_text() if (HERE / ".token").exists() else None

class Mine:
    def __init__(self, seat):
        from lazy import LEAN
        self.weights = WEIGHTS + FLOOR + LEAN + shared.MORE + np.loadtxt("late.txt")
        with open(HERE / "log.txt", "a") as log:
            log.write("built")
    def act(self, observation):
        return self.weights

if __name__ == "__main__":
    import unused
""",
    "paper/rules.py": "from coop_mab_env import Feedback\nclass Halved(Feedback):\n"
    "    def observed(self, play, loss): return loss / 2\n",
    **{"paper/code/helper.py": "FLOOR = 1", "paper/code/lazy.py": "LEAN = 2"},
    **{"lib/shared.py": "MORE = 3", "paper/code/weights.txt": "1 9", "paper/late.txt": "0 5"},
    **{"data/links.csv": "a,b\nb,c\n", "far/losses.csv": "0,1\n1,0.5\n0,1\n"},
    **dict.fromkeys(["paper/code/unused.py", "paper/code/.token", "paper/draft.tex"], "# private"),
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rerunning, "write_report", lambda stored: None)


def rerun(folder, code=0):
    result = CliRunner().invoke(app, ["rerun", str(folder), "--jobs", "1"], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def in_a_new_process(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def copies(folder):
    files = (folder / "sources").rglob("*")
    return {file.relative_to(folder / "sources").as_posix() for file in files if file.is_file()}


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text.replace("ROOT", root.as_posix()))


@pytest.mark.slow
def test_a_folder_keeps_just_what_it_used_and_plays_again_elsewhere(tmp_path):
    write(root := tmp_path / "home", FILES)
    for _ in range(2):  # resuming forgets nothing
        made = in_a_new_process("sweep", "sweep.toml", "--out", "out", cwd=root / "paper")
        assert made.returncode == 0, made.stderr
    moved = shutil.move(root / "paper" / "out", tmp_path / "moved")
    shutil.rmtree(root)
    assert copies(moved) == {
        *("sweep.toml", "rules.py", "late.txt", "__/lib/shared.py"),
        *("code/mine.py", "code/helper.py", "code/lazy.py", "code/weights.txt"),
        *("__/data/links.csv", "__/far/losses.csv"),
    }
    assert "code/lazy.py" in made.stderr
    held = {file: file.read_bytes() for file in moved.rglob("*") if file.is_file()}
    done = in_a_new_process("rerun", moved, "--out", "again")
    assert (done.returncode, done.stderr[:18]) == (0, "This runs the code"), (
        done.stderr + done.stdout
    )
    assert (tmp_path / "again/results.csv").read_bytes() == held[moved / "results.csv"]
    assert copies(tmp_path / "again") == copies(moved)
    assert {file: file.read_bytes() for file in moved.rglob("*") if file.is_file()} == held


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results-v5", "results-v5-dict"])
def test_a_stored_folder_plays_again(name):
    done = in_a_new_process("rerun", DATA / name)
    assert (done.returncode, done.stdout[:17]) == (0, "The numbers agree"), (
        done.stderr + done.stdout
    )
    assert "searches" not in done.stderr


@pytest.mark.parametrize(
    ("pattern", "old", "new"),
    [
        ("sources/helper.py", b"== 1", b"== 0"),
        ("sources/sweep.toml", b"runs = 2", b"runs = 1"),
        ("sources/__/data/links.csv", b"c,d", b"a,d"),
        ("sources/mine.py", None, None),
        ("parts/*/*.npz", b"regret.npy", b"regret.npx"),
        ("results.csv", b",1.", b",0."),
        ("agents.csv", b"agent_1", b"agent_2"),
        ("tuned.csv", b"rate,", b"rate,1"),
        ("summary.csv", b",1.", b",0."),
        ("summary.csv", b",independence_number", b""),
        ("summary.tex", b"$1", b"$9"),
        ("games/*.json", None, None),
    ],
)
def test_an_altered_file_is_named_and_nothing_is_run(tmp_path, pattern, old, new):
    file = next(shutil.copytree(DATA / "results-v5", tmp_path / "old").glob(pattern))
    file.write_bytes(file.read_bytes().replace(old, new, 1)) if old else file.unlink()
    assert f"{file} {'was altered' if old else 'is missing'}" in rerun(tmp_path / "old", 1)
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_number_that_differs_is_named(tmp_path, monkeypatch):
    code = "import os\nclass Mine:\n    def __init__(self, seat): pass\n"
    write(tmp_path, {"mine.py": code + "    def act(self, _): return int(os.environ['ARM'])"})
    monkeypatch.setenv("ARM", "0")
    env = {"graph": "path:2", "losses": [[0, 1]] * 3}
    play_sweep({"policies": ["exp3", "mine.py:Mine"], "runs": 1, "env": env}, tmp_path / "old")
    monkeypatch.setenv("ARM", "1")
    said = rerun("old", 1)
    assert "'mine.py:Mine': an agent's regret differs in run 0. It was 0, and is 3." in said
    assert "exp3" not in said


@pytest.mark.parametrize(
    ("pattern", "edit", "finding"),
    [
        ("results.csv", None, "results.csv is missing"),
        ("results.csv", lambda text: re.sub(",[^,]*\n", "\n", text), "its columns"),
        ("parts/*/*.npz", None, "lacks runs of 'exp3' with delay="),
        ("manifest.json", lambda text: text.replace(": 5\n", ": 500\n"), "another env"),
    ],
)
def test_a_folder_that_lacks_a_part_or_misstates_its_game_is_not_confirmed(
    tmp_path, pattern, edit, finding
):
    config = {"policies": ["exp3"], "runs": 2, "env": {"horizon": 5}, "grid": {"delay": [1, 3]}}
    play_sweep(config, old := tmp_path / "old")
    file = next(old.glob(pattern))
    file.write_text(edit(file.read_text())) if edit else file.unlink()
    assert finding in rerun(old, 1)


def test_settings_that_were_relabelled_throughout_are_not_confirmed(tmp_path):
    config = {"policies": ["exp3"], "runs": 2, "env": {"horizon": 5}, "grid": {"delay": [1, 3]}}
    play_sweep(config, old := tmp_path / "old")
    manifest = json.loads((old / "manifest.json").read_text())
    manifest["cells"][1]["setting"]["delay"] = 300
    (old / "manifest.json").write_text(json.dumps(manifest))
    write_tables(read_folder(old))
    assert "delay=300: manifest.json gives it another" in rerun(old, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "finding"),
    [("ROOT/far/w.txt", "lies outside the folder"), ("../far/w.txt", "the folder lacks")],
)
def test_a_file_that_is_not_kept_is_named_by_the_sweep_and_by_the_rerun(tmp_path, path, finding):
    code = f"ARM = int(open('{path}').read())\nclass Mine:\n"
    code += "    def __init__(self, seat): self.act = lambda observation: ARM"
    sweep = 'policies = ["mine.py:Mine"]\nruns = 1\n[env]\nhorizon = 2'
    write(tmp_path, {"paper/mine.py": code, "paper/sweep.toml": sweep, "far/w.txt": "1"})
    made = in_a_new_process("sweep", "sweep.toml", "--out", "../old", cwd="paper")
    assert f"does not keep {tmp_path / 'far/w.txt'}" in made.stderr
    done = in_a_new_process("rerun", "old")
    assert (done.returncode, finding in done.stdout) == (1, True), done.stdout + done.stderr


def test_an_original_among_the_copies_is_never_removed(tmp_path):
    sweep = 'policies = ["exp3"]\nruns = 1\n[env]\nhorizon = 2'
    write(tmp_path, dict.fromkeys(["out/sources/a.toml", "out/sources/b.toml"], sweep))
    for name in ("a.toml", "b.toml"):
        play_sweep(tmp_path / "out/sources" / name, tmp_path / "out")
    assert copies(tmp_path / "out") == {"a.toml", "b.toml"}


def test_a_large_input_is_named_by_its_digest(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_COPIED_BYTES", 99)
    write(tmp_path, {"big.csv": "0,1\n1,0.5\n" * 20})
    play_sweep({"policies": ["exp3"], "env": {"losses": "big.csv"}}, old := tmp_path / "old")
    assert copies(old) == {"coop-mab-sweep.json"}
    rerun(old)
    kept = shutil.move("big.csv", "elsewhere.csv")
    assert f"at {old / 'sources' / 'big.csv'}" in rerun(old, 1)
    write(tmp_path, {"big.csv": "0,1\n1,0.4\n" * 20})
    assert "big.csv was altered" in rerun(old, 1)
    shutil.move(kept, old / "sources" / "big.csv")
    rerun(old)


@pytest.mark.slow
def test_a_policy_that_cannot_be_stored_runs_with_one_warning(tmp_path):
    class Local:
        def __init__(self, seat, arm=0):
            self.act = lambda observation: arm

    config = {"policies": [Local, "exp3"], "runs": 1, "vary": {"Local": {"arm": [0, 1]}}}
    with pytest.warns(UserWarning, match="cannot store Local") as caught:
        play_sweep(config | {"env": {"horizon": 5}}, tmp_path / "old", jobs=1)
    assert (len(caught), len(summarise("old"))) == (1, 3)
    assert "could not store Local" in rerun("old", 1)
    assert summarise("results/rerun-1").regret[0] == summarise("old").regret[2]


@pytest.mark.slow
def test_a_class_from_a_users_package_is_stored_with_its_imports(tmp_path):
    act = "class Mine:\n    def __init__(self, seat): self.act = lambda observation: ARM\n"
    files = {"lab/__init__.py": "", "lab/mine.py": "from .arms import ARM\n" + act}
    files |= {"lab/arms.py": "from base import ARM", "base.py": "ARM = 1", "lab/other.py": ""}
    write(root := tmp_path / "home", files)
    config = "{'policies': [Mine, 'lab.mine:Mine'], 'runs': 1, 'env': {'horizon': 5}}"
    code = f"from lab.mine import Mine; import baselines; baselines.sweep({config}, '../old')"
    run_python(code, cwd=root)
    shutil.rmtree(root)
    assert copies(tmp_path / "old") == {*files, "coop-mab-sweep.json"} - {"lab/other.py"}
    assert in_a_new_process("rerun", "old").returncode == 0


def test_another_version_is_named_and_an_older_folder_plays_from_its_manifest(tmp_path, caplog):
    play_sweep({"policies": ["exp3"], "runs": 2, "env": {"horizon": 5}}, old := tmp_path / "old")
    manifest = json.loads((old / "manifest.json").read_text())
    manifest["versions"][0]["coop-mab-env"] = "0.1.0"
    del manifest["sources"]
    (old / "manifest.json").write_text(json.dumps(manifest))
    assert "The numbers agree" in rerun(old)
    assert "other versions: coop-mab-env 0.1.0" in caplog.text
    assert "kept none of its inputs" in rerun(DATA / "results-v1", 2)


def test_a_board_and_a_folder_in_use_are_refused():
    assert "coop-mab benchmark" in rerun(DATA / "results-v3-board", 2)
    folder = shutil.copytree(DATA / "results-v5", "copy")
    result = CliRunner().invoke(app, ["rerun", str(DATA / "results-v5"), "--out", folder])
    assert (result.exit_code, "is not empty" in result.output) == (2, True)


@pytest.mark.slow
def test_reading_a_folder_runs_none_of_its_code(tmp_path):
    old = shutil.copytree(DATA / "results-v5-dict", tmp_path / "old")
    (old / "sources" / "mine.py").write_text("open('ran', 'w')")
    assert "mine.py" in report_folder(old).read_text("utf-8")
    assert len(load_results(old)) == 12
    assert not (tmp_path / "ran").exists()


def test_a_copy_that_was_edited_is_not_lost_and_a_stale_one_goes(tmp_path):
    write(tmp_path, {"a.csv": "a,b\n", "b.csv": "a,b\n"})
    config, out = {"policies": ["exp3"], "runs": 1}, tmp_path / "out"
    play_sweep(config | {"env": {"graph": "a.csv", "horizon": 2}}, out)
    (out / "sources" / "a.csv").write_text("mine")
    play_sweep(config | {"env": {"graph": "a.csv", "horizon": 2}}, out)
    play_sweep(config | {"env": {"graph": "b.csv", "horizon": 2}}, out)
    assert copies(out) == {"coop-mab-sweep.json", "b.csv", "a.old1.csv"}
    assert (out / "sources" / "a.old1.csv").read_text() == "mine"


_ATOMS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text("a$é", max_size=2)
)


@given(
    st.recursive(
        _ATOMS | st.frozensets(st.integers()) | st.builds(range, st.integers()),
        lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(_ATOMS, inner),
        max_leaves=8,
    )
)
def test_a_dicts_plain_values_come_back_as_they_were(value):
    config = {"policies": [{"name": "exp3", "label": "x", "value": value}]}
    assert from_json(SweepJson(config).text) == config


def test_a_dicts_graph_and_tables_come_back_as_they_were():
    graph = nx.MultiDiGraph([((2, "b"), 1, {"km": np.float64(0.1)}), (0, 1), (0, 1)], name="net")
    table = LossTable(np.array([[1, 5], [3, 2]]), ["x", "y"], rewards=True, rescale=(1, 5))
    env = {
        "graph": graph,
        "losses": table,
        "awake": pd.DataFrame([[True, False]], columns=["u", "v"]),
    }
    again = from_json(SweepJson({"policies": ["exp3"], "env": env}).text)["env"]
    assert nx.utils.graphs_equal(again["graph"], graph)
    assert list(again["graph"]) == list(graph)
    assert again["losses"].values.tolist() == [[1, 0], [0.5, 0.75]]
    assert list(again["losses"].arm_names) == ["x", "y"]
    pd.testing.assert_frame_equal(again["awake"], env["awake"])
