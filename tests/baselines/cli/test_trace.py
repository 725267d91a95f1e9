import json
import re
from pathlib import Path

import pytest
import xarray as xr

from baselines import load_results, record
from coop_mab_env import parallel_env
from tests.baselines.cli.test_commands import _in_a_new_folder, coop_mab  # noqa: F401

RUN = "run --policy uniform --horizon 20 --runs 2 --seed 5000 --out out --jobs 1"
TRACE = Path("out/traces/uniform.nc")


def headings():
    return re.findall(r"Inside the first run of ([^<]+)", Path("out/report.html").read_text())


@pytest.mark.slow
def test_each_policys_first_run_is_stored_and_drawn():
    done = coop_mab(f"{RUN} --policy ./mine.py:Chatty --policy mine.py:Wrong --trace --json", 1)
    files = json.loads(done.stdout)["traces"]
    assert [*files] == headings() == ["uniform", "./mine.py:Chatty"]
    assert {Path(file).parent for file in files.values()} == {TRACE.parent}
    wanted = record("uniform", parallel_env(horizon=20), seed=5000)
    xr.testing.assert_identical(xr.load_dataset(TRACE), wanted)
    for policy, row in load_results("out").groupby("policy").first().iterrows():
        assert xr.load_dataset(files[policy]).regret[0, -1].values == pytest.approx(
            row.agent_regret
        )
    assert len([*Path("out/figures").glob("trace-*.png")]) == 2


@pytest.mark.slow
def test_a_trace_is_added_later_and_kept_and_checked():
    coop_mab(RUN)
    assert not headings()
    assert not TRACE.parent.exists()
    assert str(TRACE) in coop_mab(f"{RUN} --trace-every 8").stdout
    trace = xr.load_dataset(TRACE)
    assert trace["round"].values.tolist() == [8, 16, 20]
    coop_mab(f"{RUN} --runs 3")
    assert headings() == ["uniform"]
    trace.assign(regret=trace.regret + 1).to_netcdf(TRACE)
    assert "other regrets than its first stored run" in coop_mab("report out").stderr
    TRACE.write_bytes(TRACE.read_bytes()[:900])
    assert "uniform.nc is damaged" in coop_mab("report out").stderr
    assert "Final regret" in Path("out/report.html").read_text()


def test_a_trace_past_the_limit_is_refused_before_any_work():
    assert "--trace-every" in coop_mab(f"{RUN} --horizon 100000000 --trace", 2).stderr
    assert not Path("out").exists()
