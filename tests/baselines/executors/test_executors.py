"""One set of rules, held against every executor."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import distributed
import pytest

from baselines.engine.jobs import Job
from baselines.errors import explain
from baselines.executors import Inline, Processes, Task, Threads, run_tasks
from baselines.executors.cluster import Cluster
from baselines.executors.local import usable_cores
from baselines.teams.team import Team
from coop_mab_env import parallel_env
from tests.baselines.cli.test_hooks import HOOKS
from tests.helpers import play_sweep

pytestmark = pytest.mark.slow

EVERYWHERE = ["inline", "threads", "processes", "cluster"]
APART = ["processes", "cluster"]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """An address, and a way to start workers in a folder that holds none of a sweep's files."""
    folder = tmp_path_factory.mktemp("elsewhere")
    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", 0, "--scheduler-file", folder / "scheduler.json")
        wait_for((folder / "scheduler.json").exists)
        time.sleep(0.2)  # the file is written in place
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        workers = [start("worker", address, "--no-nanny", "--nthreads", 1) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, {worker.pid: worker for worker in workers}


@pytest.fixture(scope="module")
def executor(request):
    makers = {
        "inline": Inline,
        "threads": lambda: Threads(2),
        "processes": lambda: Processes(1),
        "cluster": lambda: Cluster(request.getfixturevalue("cluster")[0]),
    }
    with closing(makers[request.param]()) as made:
        yield made


def outcomes(executor, *calls):
    tasks = (Task(function, tuple(arguments)) for function, *arguments in calls)
    return [outcome for _, outcome in sorted(run_tasks(enumerate(tasks), executor))]


class Picky(Exception):
    def __init__(self, first, second):
        super().__init__(first + second)


def picky():
    raise Picky("can", "not")


@pytest.mark.parametrize("executor", EVERYWHERE, indirect=True)
def test_each_task_gives_its_result_or_its_error(executor):
    found = outcomes(executor, (pow, 2, 3), (lambda: 1 / 0,), (sys.exit, 4), (picky,), (abs, -1))
    assert found[::4] == [8, 1]
    assert [type(error) for error in found[1:3]] == [ZeroDivisionError, SystemExit]
    assert "test_executors.py" in explain(found[1])
    assert "cannot" in str(found[3])


@pytest.mark.parametrize("executor", EVERYWHERE, indirect=True)
def test_what_cannot_be_sent_runs_in_this_process(executor):
    class Unloadable:
        def __reduce__(self):
            return int, ("no number",)

    calls = [(lambda _: os.getpid(), held) for held in (threading.Lock(), Unloadable())]
    assert outcomes(executor, *calls) == [os.getpid()] * 2


@pytest.mark.parametrize("executor", APART, indirect=True)
def test_a_task_that_kills_its_process_fails_alone(executor, tmp_path):
    def dies_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return "again"

    killed, *others = outcomes(executor, (os._exit, 9), (dies_once,), (print, "chatter"), (abs, 1))
    assert "exit code 9" in str(killed)
    assert others == ["again", None, 1]


@pytest.mark.parametrize("executor", ["cluster"], indirect=True)
def test_a_result_lost_with_its_worker_is_played_again(executor, cluster, monkeypatch):
    fetch = distributed.Future.result

    def kill_its_worker_first(remote):
        monkeypatch.undo()
        cluster[1][fetch(remote).outcome].kill()
        wait_for(lambda: len(remote.client.nthreads()) == 1)
        return fetch(remote)

    monkeypatch.setattr(distributed.Future, "result", kill_its_worker_first)
    ((_, pid),) = run_tasks([(0, Task(os.getpid, (), ours=True))], executor)
    assert cluster[1][pid].poll() is None
    assert sum(worker.poll() is None for worker in cluster[1].values()) == 1


def test_a_cluster_gives_the_local_results(cluster, tmp_path):
    (tmp_path / "helper.py").write_text("def weights(seat): return seat.rng.random(seat.n_arms)")
    (tmp_path / "mine.py").write_text(
        "from helper import weights\nclass Mine:\n"
        "    def __init__(self, seat): self.seat = seat\n"
        "    def act(self, observation): return weights(self.seat)"
    )
    (tmp_path / "l.csv").write_text("0.5,1,0.25\n0,0.5,1\n" * 5000)  # large enough to be sent once
    (tmp_path / "hooks.py").write_text(HOOKS)
    file = tmp_path / "s.toml"
    file.write_text(
        'policies = ["cftrl", "mine.py:Mine"]\nruns = 3\n[env]\nhorizon = 30\n'
        '[grid]\nfeedback = [false, "hooks.py:Noisy"]\nlosses = ["hooks.py:Crowding", "l.csv"]'
    )
    remote = play_sweep(file, tmp_path / "remote", scheduler=cluster[0])
    assert remote == play_sweep(file, tmp_path / "local", jobs=1)
    assert remote.count(b"mine.py") == 12


def test_a_cluster_tunes_and_varies_as_this_machine_does(cluster, tmp_path):
    config = {"policies": ["exp3-tuned", "cftrl"], "env": {"horizon": 20}, "channels": "own"}
    config["vary"] = {"cftrl": {"learning_rate": [0.1, 1]}}
    remote = play_sweep(config, tmp_path / "remote", scheduler=cluster[0])
    assert remote == play_sweep(config, tmp_path / "local", jobs=1)


def test_an_address_that_is_none_is_explained():
    with pytest.raises(ConnectionError, match="dask scheduler"):
        Cluster("tcp://127.0.0.1:port").submit(Task(abs, (1,)))


@pytest.mark.parametrize(
    ("workers", "losses", "apart"),
    [(2, "ambush", True), (1, "ambush", False), (2, "blocks", False)],
)
def test_built_in_policies_leave_the_process_only_where_threads_would_take_turns(
    workers, losses, apart
):
    job = Job(Team.of("exp3", {}, 6), parallel_env(losses=losses).game, True, range(1))
    with closing(Processes(workers)) as executor:
        ((_, pid),) = run_tasks(
            [(0, job.task._replace(function=os.getpid, arguments=()))], executor
        )
    assert (pid != os.getpid()) == apart


@pytest.mark.parametrize(
    ("quota", "cores"), [("max 100000", 5), ("150000 100000", 2), ("900000 100000", 5), (None, 5)]
)
def test_default_workers_keep_to_affinity_and_quota(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 2, 4, 6, 8})
    if quota:
        (tmp_path / "cpu.max").write_text(quota + "\n")
    assert usable_cores(tmp_path / "cpu.max") == cores
