import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from coop_mab_env import parallel_env, read_losses


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return read_losses(tmp_path / "t.csv", **options)


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from([None, ["T", "KO", "GE"], ["day", "evening", "night"], [2019, 2020, 2021]]),
    st.sampled_from([None, "customer_id", "Kunde", "round"]),
    st.sampled_from([None, "note", "Wetter"]),
    st.sampled_from([",", ";", "\t"]),
    st.booleans(),
)
def test_a_rescaled_table_comes_back_the_same_or_is_refused(
    tmp_path, seed, names, index, remarks, delimiter, whole
):
    rng = np.random.default_rng(seed)
    values = rng.uniform(10, 90, (rng.integers(8, 250), 3)).round(0 if whole else 2)
    frame = pd.DataFrame(values, columns=names)
    if index:
        ids = rng.permutation(9000)[: len(frame)] + 1000
        frame.insert(0, index, np.arange(len(frame)) if index == "round" else ids)
    if remarks:
        frame[remarks] = np.where(np.arange(len(frame)) == rng.integers(len(frame)), "hot day", "")
    text = frame.to_csv(sep=delimiter, index=False, header=bool(names))
    try:
        table = read(tmp_path, text, rescale="auto")
    except ValueError as error:
        event("refused")
        assert "(--" in str(error)  # noqa: PT017
        assert index in ("customer_id", "Kunde") or not names or names[0] != "T"
        return
    assert table.values == pytest.approx((values - values.min()) / np.ptp(values))


@given(
    st.integers(0, 999),
    st.sampled_from(["t.csv", "t.csv.gz", "t.parquet", "t.xlsx"]),
    st.sampled_from([range(11), [f"agent_{n}" for n in range(11)]]),
    st.booleans(),
    st.booleans(),
)
def test_a_long_table_in_any_order_is_the_3d_array(tmp_path, seed, name, agents, melted, indexed):
    values = np.random.default_rng(seed).random((4, 11, 3)).round(3)
    keys = pd.MultiIndex.from_product([range(1, 5), agents], names=["round", "agent"])
    frame = pd.DataFrame(values.reshape(-1, 3), keys, pd.Index(["a1", "a2", "a3"], name="arm"))
    frame = (frame.stack().to_frame("loss") if melted else frame).sample(frac=1, random_state=seed)
    if name.endswith("parquet"):
        (frame if indexed else frame.reset_index()).to_parquet(tmp_path / name)
    else:
        save = pd.DataFrame.to_excel if name.endswith("xlsx") else pd.DataFrame.to_csv
        save(frame.reset_index(), tmp_path / name, index=indexed)
    table = read_losses(tmp_path / name)
    assert np.array_equal(table.values, values)
    assert table.arm_names == ("a1", "a2", "a3")


def test_agents_named_like_the_graphs_nodes_get_their_own_losses(tmp_path):
    text = "round,site,a,b\n1,Oslo,0,1\n1,Rome,1,0\n2,Oslo,0,1\n2,Rome,1,0\n"
    with pytest.raises(ValueError, match=r"column 2 \('site'\).*agent_column="):
        read(tmp_path, text)
    table = read(tmp_path, text, agent_column="site")
    env = parallel_env(nx.Graph([("Rome", "Oslo")]), losses=table)
    env.reset(seed=0)
    assert env.step({"agent_0": 0, "agent_1": 0})[0]["agent_0"]["loss"][0] == 1
    with pytest.raises(ValueError, match="'Oslo', which the graph lacks"):
        parallel_env(nx.Graph([("Rome", "Olso")]), losses=table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("round,agent,a,b\n1,0,0,1\n1,1,1,0\n2,1,0,1\n", "round 2 has no row for agent 0"),
        ("round,agent,a,b\n1,0,0,1\n1,0,1,0\n1,1,0,1\n", "round 1 has two rows for agent 0"),
        ("agent,a,b\nx,0,1\ny,1,0\nx,0,1\n", "round 2 has no row for agent y"),
        ("a,b,c\n0,1\n1,0\n", "'c' is empty"),
        ("a,b,c\n0,1,50%\n1,0,20%\n", "'50%', not a number"),
        ("T,b\n0.5,1\n4,0\n0.1,1\n", r"column 1 \('T'\) is 4, outside"),
    ],
)
def test_a_hole_is_never_taken_for_a_remark_or_an_index(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_arm_columns_choose_the_arms(tmp_path):
    text = "a,user_id,b,code\n1,9041,3,x\n5,1177,2,404\n"
    table = read(tmp_path, text, rescale=(1, 5), arm_columns=["b", 1])
    assert (table.arm_names, table.values.tolist()) == (("b", "a"), [[0.5, 0], [0.25, 1]])


def test_arrays_in_an_archive(tmp_path):
    values = np.random.default_rng(0).random((5, 3, 2))
    np.savez_compressed(tmp_path / "one.npz", losses=values, rounds=np.arange(5))
    np.savez(tmp_path / "two.npz", train=values, test=values[:2])
    assert np.array_equal(read_losses(tmp_path / "one.npz").values, values)
    with pytest.raises(ValueError, match=r"\(train, test\).*sheet="):
        read_losses(tmp_path / "two.npz")
    assert np.array_equal(read_losses(tmp_path / "two.npz", sheet="test").values, values[:2])
