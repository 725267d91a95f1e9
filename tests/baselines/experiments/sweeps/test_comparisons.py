"""[vary], [tune], NAME-tuned and channels = "own"."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from baselines import load_results, simulate, summarise
from baselines.engine.jobs import MAX_RUNS, MAX_SEED, SUITE_SEEDS
from baselines.experiments.search import parameters
from baselines.experiments.sweeps import tuning
from baselines.experiments.sweeps.sweep_file import sweep_plan
from baselines.policies.catalog import POLICIES
from coop_mab_env import parallel_env
from tests.helpers import DATA, stamps
from tests.helpers import play_sweep as play

GAME = {"graph": "path:3", "n_arms": 3, "horizon": 40}
MINE = """
import numpy as np

class Leaning:
    # Its regret is least at lean = 0.3, where it plays only the best arm.
    def __init__(self, seat, lean: float = 0.0, delay=0, low=0, learning_rate=None):
        self.off = abs(lean - 0.3)
    def act(self, observation):
        return np.array([1.0, 0, self.off])

class Broken(Leaning):
    def act(self, observation):
        return 1 / 0

class Wordy:
    channel = {"message_size": lambda n_arms: 2 * n_arms, "share": ["loss"]}
    def __init__(self, seat):
        assert (seat.message_size, seat.share) == (2 * seat.n_arms, ("loss",))
    def act(self, observation):
        return 0

class Lone:
    channel = {"message_size": 0, "share": ()}
    def __init__(self, seat): pass
    def act(self, observation):
        return 0

class Tapping(Lone):
    def act(self, observation):
        return {"play": 0, "send": observation["round"][0] < 5}
"""
FIXED = {"graph": "path:2", "losses": [[0, 0.5, 1]] * 3}


@pytest.fixture(autouse=True)
def _beside_a_policy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


def own(name, **params):
    return {"name": f"mine.py:{name}", "label": "mine", **params}


@pytest.fixture
def searches(monkeypatch):
    """The jobs that were tuned."""
    made = []

    def counted(job, *arguments):
        made.append(job)
        return parameters.best_values(job, *arguments)

    monkeypatch.setattr(tuning, "best_values", counted)
    return made


def test_each_varied_value_gives_what_simulate_gives(tmp_path):
    vary = {"cftrl": {"learning_rate": [0.1, 1.0], "estimator": ["unbiased", "published"]}}
    play({"policies": ["cftrl", "exp3"], "runs": 2, "env": GAME, "vary": vary}, tmp_path / "out")
    table = pd.read_csv("out/results.csv")
    assert list(table)[:4] == ["policy", "learning_rate", "estimator", "run"]
    assert table.query("policy == 'exp3'").learning_rate.isna().tolist() == [True, True]
    groups = load_results("out").groupby(["learning_rate", "estimator"])
    assert len(groups) == 4
    for (rate, estimator), rows in groups:
        due = simulate("cftrl", parallel_env(**GAME), 2, learning_rate=rate, estimator=estimator)
        assert np.array_equal(np.stack(rows.agent_regret), due.regret)


@pytest.mark.slow
def test_a_users_varied_policy_grows_without_mixing_its_values(tmp_path):
    config = {"policies": [own("Leaning")], "runs": 1, "env": FIXED}
    play(config | {"vary": {"mine": {"lean": [0.3, 1.3]}}}, out := tmp_path / "out", jobs=1)
    before = stamps(out)
    play(config | {"vary": {"mine": {"lean": [3.3, 1.3, 0.3]}}}, out, jobs=1)
    assert before.items() < stamps(out).items()
    assert summarise(out).regret.tolist() == pytest.approx([3 * 3 / 4, 3 / 2, 0])
    with pytest.raises(ValueError, match=r"'mine' with lean=3\.3 are not part"):
        play(config | {"vary": {"mine": {"lean": [0.3, 1.3]}}}, out)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"vary": {"min": {"lean": [1]}}}, "Did you mean 'mine'"),
        ({"tune": {"cftrl": {"learning_rate": [1]}}}, r"label in \[tune\]"),
        ({"vary": {"lean": [1]}}, "a table for each label"),
        ({"vary": {"mine": {}}}, "names no parameter"),
        ({"vary": {"mine": {"leen": [1]}}}, "Did you mean 'lean'"),
        ({"tune": {"exp3": {"rate": [1]}}}, "Unknown exp3 parameter"),
        ({"vary": {"mine": {"lean": 1}}}, "must list one or more"),
        ({"vary": {"mine": {"lean": [1, 1.0]}}}, "twice"),
        ({"vary": {"mine": {"lean": range(10**12)}}}, "past the limit"),
        ({"vary": {"mine": {"lean": range(200), "learning_rate": range(200)}}}, "past the limit"),
        ({"vary": {"mine": {"delay": [1]}}, "grid": {"delay": [1]}}, "already have a column"),
        ({"vary": {"mine": {"low": [1]}}}, "already have a column low"),
        ({"vary": {"exp3": {"learning_rate": [0.1, -1]}}}, "learning_rate"),
        ({"tune": {"exp3": {"learning_rate": {"low": 0, "high": 1}}}}, "learning_rate"),
        ({"tune": {"mine": {"lean": {"low": 2, "high": 1}}}}, "Give a range"),
        ({"tune": {"mine": {"lean": {"min": 0, "max": 1}}}}, "Give a range"),
        ({"tune": {"mine": {"lean": [1]}}, "vary": {"mine": {"lean": [1]}}}, "varied and tuned"),
        ({"policies": [own("Leaning", lean=1)], "vary": {"mine": {"lean": [1]}}}, "fixed and var"),
        ({"policies": [{"name": "exp3-tuned", "learning_rate": 1}]}, "fixed and tuned"),
        ({"policies": ["uniform-tuned"]}, "no learning_rate"),
        ({"policies": [{"*": "exp3-tuned"}]}, "whole policy"),
        ({"channels": "mine"}, "Choose from: own"),
        (
            {"channels": "own", "policies": [own("Wordy")], "env": {"message_size": 5}},
            "offers only 5",
        ),
        ({"channels": "own", "policies": ["cftrl"], "env": {"share": ["arm"]}}, "withholds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_refused_before_any_work(tmp_path, change, cause):
    with pytest.raises(ValueError, match=cause):
        play({"policies": [own("Leaning"), "exp3"], **change}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_tuned_rate_is_near_the_best_of_a_grid_on_other_seeds(tmp_path):
    game = {"graph": "cycle:4", "horizon": 300, "losses": "phases"}
    tune = {"cftrl": {"learning_rate": {"low": 0.001, "high": 3}}}
    config = {"policies": ["cftrl-tuned", "cftrl"], "runs": 200, "env": game, "tune": tune}
    play(config, tmp_path / "out")
    (short, spelled), (rate, _) = summarise("out").regret, pd.read_csv("out/tuned.csv").value
    env = parallel_env(**game)
    assert (
        short
        == spelled
        == pytest.approx(simulate("cftrl", env, 200, learning_rate=rate).mean_regret)
    )
    grid = [simulate("cftrl", env, 200, learning_rate=r) for r in np.geomspace(0.001, 3, 12)]
    assert short < 1.1 * min(result.mean_regret for result in grid)


@pytest.mark.parametrize("seed", [0, MAX_SEED])
def test_tuning_plays_no_seed_that_a_sweep_or_a_board_can(tmp_path, monkeypatch, seed):
    played, real = set(), parameters.outcomes_of

    def noting(jobs, executor):
        played.update(seed for job in jobs for seed in job.seeds)
        return real(jobs, executor)

    monkeypatch.setattr(parameters, "outcomes_of", noting)
    play({"policies": ["exp3-tuned"], "runs": 1, "seed": seed, "env": GAME}, tmp_path / "out")
    assert (MAX_SEED + 1) * MAX_RUNS <= min(played) <= max(played) < SUITE_SEEDS


def test_a_tuned_sweep_grows_and_resumes_to_the_same_bytes(tmp_path, monkeypatch, searches):
    config = {"policies": ["exp3-tuned"], "runs": 3, "env": GAME, "grid": {"delay": [0, 1, 2]}}
    out, store = tmp_path / "out", tuning._store_choice
    play(config | {"runs": 2, "grid": {"delay": [1]}}, out, jobs=1)

    def interrupted(folder, cell):
        store(folder, cell)
        if len(searches) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(tuning, "_store_choice", interrupted)
        with pytest.raises(KeyboardInterrupt):
            play(config, out)
    play(config, out)
    assert [job.game.network.longest_delay for job in searches] == [1, 0, 2]
    play(config, tmp_path / "fresh", jobs=3)
    for name in ("results.csv", "tuned.csv", "manifest.json"):
        assert (out / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()


def test_ctrl_c_in_a_search_keeps_no_half_chosen_value(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(parameters.Search, "_final", interrupt)
    with pytest.raises(KeyboardInterrupt):
        play({"policies": ["exp3-tuned"], "env": GAME}, tmp_path / "out")
    assert not list(tmp_path.glob("out/parts/*/*"))


@pytest.mark.slow
def test_a_users_choice_is_kept_only_while_it_holds(tmp_path, searches):
    tune = {"mine": {"lean": [0.0, 0.3, 0.6]}}
    config = {"policies": [own("Leaning")], "runs": 1, "env": FIXED, "tune": tune}
    play(config, out := tmp_path / "out", jobs=1)
    (tmp_path / "mine.py").write_text(MINE + "# a remark\n")
    play(config, out, jobs=1)
    assert (len(searches), pd.read_csv("out/tuned.csv").value[0]) == (1, 0.3)
    with pytest.raises(ValueError, match="not tuned as they are now"):
        play(config | {"tune": {"mine": {"lean": [0.0, 0.3]}}}, out)
    (tmp_path / "mine.py").write_text(MINE.replace("lean - 0.3", "lean - 0.6"))
    with pytest.raises(ValueError, match="now plays differently"):
        play(config, out, jobs=1)
    next(iter(stamps(out))).unlink()  # as if it had been killed before its first run
    play(config, out, jobs=1)
    assert pd.read_csv("out/tuned.csv").value[0] == 0.6


def test_an_edited_choice_is_not_believed(tmp_path):
    play(config := {"policies": ["exp3-tuned"], "runs": 1, "env": GAME}, tmp_path / "out")
    (file,) = tmp_path.glob("out/parts/*/choice.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"values": {"learning_rate": 7}}))
    with pytest.raises(ValueError, match="damaged"):
        play(config | {"runs": 2}, tmp_path / "out")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some candidates")
def test_a_search_that_fails_costs_only_its_own_policy(tmp_path):
    tune = {"mine": {"lean": {"low": 0.5, "high": 1}}}
    policies = [own("Leaning"), "mine.py:Broken-tuned"]
    play({"policies": policies, "runs": 1, "env": FIXED, "tune": tune}, tmp_path / "out", jobs=1)
    failures = json.loads((tmp_path / "out/manifest.json").read_text())["failures"]
    assert "in its tuning (ZeroDivisionError" in failures.pop("mine.py:Broken-tuned")
    assert (failures, summarise("out").policy.tolist()) == ({}, ["mine"])
    assert pd.read_csv("out/tuned.csv").at_an_end.tolist() == [True]


@pytest.mark.slow
def test_each_policy_pays_for_its_own_channel(tmp_path):
    policies = [
        "cftrl",
        "coop-ucb",
        "exp3",
        *(f"mine.py:{n}" for n in ("Wordy", "Lone", "Tapping")),
    ]
    config = {"policies": policies, "runs": 1, "env": GAME, "channels": "own"}
    play(config, tmp_path / "out", jobs=1)
    sent, header, arm = 4 * 40, 2 + 6, 2
    assert summarise("out").bits.tolist() == [
        *(sent * (header + arm + 64 * 4), sent * (header + arm + 64), 0),
        *(sent * (header + 64 * 7), 0, 4 * 5 * header),
    ]
    assert pd.read_csv("out/results.csv").messages.tolist() == [sent, sent, 0, sent, 0, 20]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::baselines.errors.GameMismatchWarning")
@pytest.mark.parametrize("lie", ["flip", "smear", "skew"])
def test_a_built_in_policy_plays_alike_on_its_own_channel(tmp_path, lie):
    game = {**GAME, "n_arms": 6, "delay": 0, "message_size": 15, "liars": [1], "lie": lie}
    names = [name for name in POLICIES if name not in ("selfish-klucb", "mctopm")]
    for channels in ("own", "shared"):
        play({"policies": names, "runs": 2, "env": game, "channels": channels}, tmp_path / channels)
    narrow, wide = summarise("own"), summarise("shared")
    assert narrow.regret.tolist() == pytest.approx(wide.regret.tolist(), rel=1e-9)
    assert (narrow.bits < wide.bits).all()


def test_a_channel_widens_a_game_that_sets_no_size():
    config = {"policies": ["dducb"], "env": {"delay": 0, "independent": True}, "channels": "own"}
    cells = sweep_plan(config | {"grid": {"n_arms": [3, 7]}}).cells
    assert [cell.job.game.message_size for cell in cells] == [6, 14]


def test_an_older_board_no_longer_charges_a_lone_learner():
    folder = DATA / "results-5199190-messages"
    then = pd.read_csv(folder / "results.csv").groupby("policy").bits.max()
    now = load_results(folder).groupby("policy").bits.max()
    assert (then["exp3"], now["exp3"], now["gosine"]) == (576, 0, then["gosine"])


@pytest.mark.slow
def test_a_folder_of_format_5_opens_and_grows(tmp_path):
    out = shutil.copytree(DATA / "results-v5", tmp_path / "out")
    table, before = pd.read_csv(out / "results.csv"), stamps(out)
    pd.testing.assert_frame_equal(table, load_results(out)[list(table)], rtol=1e-14)
    paper = shutil.copytree(out / "sources", tmp_path / "paper")
    shutil.move(paper / "__" / "data", tmp_path)
    file = paper / "sweep.toml"
    file.write_text(file.read_text().replace("runs = 2", "runs = 3"))
    play(file, out, jobs=1)
    assert before.items() < stamps(out).items()
    assert (out / "tuned.csv").read_text() == (DATA / "results-v5/tuned.csv").read_text()
