import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import distributed
import pytest

from baselines.experiments.sweeps import cluster
from tests.baselines.experiments.test_sweep import play

STALLING = """
import os, pathlib, time

DEADLINE = time.time() + 90

class Stalling:
    '''Stalls for good on the worker that is to be killed. The other waits for that.'''

    def __init__(self, seat):
        self.seat = seat
        stalled = pathlib.Path("stalled")
        if "DOOMED" in os.environ:
            stalled.touch()
            time.sleep(600)
        while "ON_A_WORKER" in os.environ and not stalled.exists() and time.time() < DEADLINE:
            time.sleep(0.05)

    def act(self, observation):
        return self.seat.rng.random(self.seat.n_arms)
"""


@pytest.fixture
def launch(tmp_path):
    """Starts a Dask process in a folder that holds none of the sweep's files."""
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
            process = subprocess.Popen(command, cwd=tmp_path / "elsewhere")
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def wait_for(file, seconds=90):
    deadline = time.monotonic() + seconds
    while not file.exists():
        assert time.monotonic() < deadline, f"{file.name} never appeared"
        time.sleep(0.05)


def test_a_cluster_gives_the_local_results_though_a_worker_dies(tmp_path, launch, monkeypatch):
    launch("scheduler", "--port", 0, "--scheduler-file", tmp_path / "scheduler.json")
    wait_for(tmp_path / "scheduler.json")
    time.sleep(0.2)  # the file is written in place
    address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
    worker = ["worker", address, "--no-nanny", "--nthreads", 1]
    with monkeypatch.context() as patch:
        patch.setenv("ON_A_WORKER", "1")
        launch(*worker)
        patch.setenv("DOOMED", "1")
        doomed = launch(*worker)
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=90)

    (tmp_path / "mine.py").write_text(STALLING)
    (tmp_path / "l.csv").write_text("0.5,1,0.25\n0,0.5,1\n" * 5000)  # large enough to be sent once
    (tmp_path / "s.toml").write_text(
        'policies = ["cftrl", "mine.py:Stalling"]\nruns = 3\n[env]\nhorizon = 30\n'
        '[grid]\ndelay = [0, 1, 2, 3]\nlosses = ["phases", "l.csv"]'
    )
    with ThreadPoolExecutor() as pool:
        remote = pool.submit(play, tmp_path / "s.toml", tmp_path / "remote", scheduler=address)
        try:
            wait_for(tmp_path / "elsewhere" / "stalled")
        finally:
            doomed.kill()
        assert remote.result() == play(tmp_path / "s.toml", tmp_path / "local", jobs=1)


def test_an_address_that_is_none_is_explained():
    with pytest.raises(ConnectionError, match="dask scheduler"):
        next(cluster.run_on_cluster([None], "tcp://127.0.0.1:port"))
