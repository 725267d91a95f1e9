"""A value of any type, under any key of a sweep file, is played or refused with a ValueError."""

import datetime
import inspect

import pytest

from baselines.experiments.sweeps.sweep_file import sweep_plan
from baselines.policies.catalog import POLICIES, policy_class
from coop_mab_env import read_contacts, read_graph, read_losses
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.settings import ARGUMENTS
from coop_mab_env.losses.synthetic import ADVERSARIES

DAY = datetime.date(2020, 1, 1)
VALUES = [3, -1, 2.5, float("nan"), 10**400, True, "", "x", DAY, datetime.time(1), [], {}, {"x": 1}]
VALUES += [[3], ["x"], [1, "x"], [[1, 2], [3]], [[1], [2]], [{}, {}], [DAY, DAY], [{"x": 1}]]
FILES = {
    "g.csv": "a,b\nb,c\nc,a\n",
    "l.csv": "a,b\n0,1\n1,0\n0.5,1\n",
    "c.txt": "0 a b\n20 b c\n40 a c\n60 a b\n",
    "s.json": '{"format_version": 1, "segments": [{"until": 1, "means": [0.1, 0.9]}]}',
}


def options_of(function):
    return list(inspect.signature(function).parameters)[1:]


def places():
    """Each key, with a function that puts a value under it."""

    def in_game(name, table, key):
        return f"{name}.{key}", lambda v: {"env": {name: {**table, key: v}}}

    def in_policy(name, key):
        game = {"message_size": 20}
        return f"{name}.{key}", lambda v: {"policies": [{"name": name, key: v}], "env": game}

    for key in ("policies", "runs", "seed", "env", "grid", "channels", "vary", "tune"):
        yield key, lambda v, key=key: {key: v}
    for key in ("vary", "tune"):
        yield f"{key}.label", lambda v, key=key: {key: {"exp3": v}}
        yield f"{key}.parameter", lambda v, key=key: {key: {"exp3": {"learning_rate": v}}}
    yield "tune.low", lambda v: {"tune": {"exp3": {"learning_rate": {"low": v, "high": 5}}}}
    yield "tune.high", lambda v: {"tune": {"exp3": {"learning_rate": {"low": 1, "high": v}}}}
    for key in (*ARGUMENTS, "contacts"):
        liars = {"liars": [0]} if key == "lie" else {}
        yield f"env.{key}", lambda v, key=key, liars=liars: {"env": {**liars, key: v}}
        yield f"grid.{key}", lambda v, key=key: {"grid": {key: v}}
    for name, table, keys in [
        ("graph", {"file": "g.csv"}, options_of(read_graph)),
        ("losses", {"file": "l.csv"}, options_of(read_losses)),
        ("losses", {"file": "s.json"}, ["shuffle"]),
        ("contacts", {"file": "c.txt", "round_length": 20}, options_of(read_contacts)),
    ]:
        yield from (in_game(name, table, key) for key in ["file", *keys])
    for name, cls in ADVERSARIES.items():
        for key in ["name", *inspect.signature(cls).parameters]:
            yield in_game("losses", {"name": name}, key)
    for key in ("fail", "repair"):
        yield in_game("links", {"fail": 0.1, "repair": 0.1}, key)
    for key in ("directed", "shuffle"):
        game = {"contacts": {"file": "c.txt", "round_length": 20}, "losses": {"name": "phases"}}
        yield f"tables.{key}", lambda v, key=key, game=game: {"env": {**game, key: v}}
    for key in ("agent_0", "*"):
        yield f"team.{key}", lambda v, key=key: {"policies": [{"*": "exp3", key: v}]}
    yield from (in_policy("exp3", key) for key in ("name", "label"))
    for name in POLICIES:
        yield from (in_policy(name, key) for key in options_of(policy_class(name)))


@pytest.fixture(autouse=True)
def _among_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("config_with", [pytest.param(put, id=key) for key, put in places()])
def test_no_value_ends_in_a_traceback(config_with):
    crashes, n_refused = [], 0
    for value in VALUES:
        try:
            for cell in sweep_plan({"policies": ["exp3"], **config_with(value)}).cells:
                Draws(cell.job.game, 0).next_block()
        except ValueError:
            n_refused += 1
        except Exception as error:
            crashes.append((value, error))
    assert not crashes
    assert n_refused
