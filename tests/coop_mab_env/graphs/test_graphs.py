import json

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coop_mab_env import parallel_env, read_graph
from coop_mab_env.graphs import load_graph


@pytest.mark.parametrize(
    ("name", "n_agents", "n_links"),
    [
        ("cycle:6", 6, 6),
        ("path:4", 4, 3),
        ("star:20", 20, 19),
        ("complete:5", 5, 10),
        ("grid:3,4", 12, 17),
        ("circulant:6,1,3", 6, 9),
        ("regular:6,3", 6, 9),
        ("regular:50,3@7", 50, 75),
        ("barabasi-albert:30", 30, 56),
        ("erdos-renyi:6,1", 6, 15),
        ("karate", 34, 78),
        ("topozoo:Abilene", 11, 14),
    ],
)
def test_named_graphs_are_connected_and_repeatable(name, n_agents, n_links):
    graph = load_graph(name)
    assert (len(graph), graph.number_of_edges()) == (n_agents, n_links)
    assert nx.is_connected(graph)
    assert list(graph.edges) == list(load_graph(name).edges)


def test_erdos_renyi_has_the_papers_density():
    assert nx.density(load_graph("erdos-renyi:1000")) == pytest.approx(0.013816, rel=0.05)


def links(source, delay="ms"):
    """The game's links by label, with their delays."""
    network = parallel_env(graph=source, delay=delay).game.network
    return {
        frozenset((network.labels[u], network.labels[v])): rounds
        for u, v, rounds in network.graph.edges(data="delay")
    }


def csv_writer(**options):
    return lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, **options)


def json_writer(key):
    return lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges=key)))


WRITERS = [
    ("g.graphml", nx.write_graphml),
    ("g.gml", lambda graph, path: nx.write_gml(graph, path, stringizer=str)),
    ("g.json", json_writer("links")),
    ("g.json", json_writer("edges")),
    ("g.csv", csv_writer()),
    ("g.csv", csv_writer(index=False, sep=";", encoding="utf-8-sig", lineterminator="\r\n")),
    ("g.tsv", csv_writer(index=False, sep="\t", encoding="utf-16")),
    ("g.txt", lambda graph, path: nx.write_edgelist(graph, path, delimiter=",")),
]
LABELS = [
    [0, 1, 2, 3, 4, 5],
    [3, 17, 18, 200, 7, 1000],
    ["Zürich", "New York", "東京", "a", "b", "NA"],
]


@given(
    st.sampled_from(WRITERS),
    st.sampled_from(LABELS),
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 9)), max_size=8),
)
def test_a_saved_graph_reads_back(tmp_path, writer, labels, extra):
    graph, wanted = nx.MultiGraph(), {}
    for u, v, delay in [(0, 1, 3), (1, 2, 0), *extra]:
        graph.add_edge(labels[u], labels[v], ms=delay)
        if u != v:
            pair = frozenset((str(labels[u]), str(labels[v])))
            wanted[pair] = min(delay, wanted.get(pair, delay))
    name, write = writer
    write(graph, tmp_path / name)
    assert links(tmp_path / name) == wanted


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 30\n",
        "# a comment\n\n1\t2\n% another\n2\t30",
        "from,to\r\n1,2\r\n2,30\r\n",
        "My network\nnode1;node2;note\n1;2;x\n2;30;y\n",
        "1 2 0.5 7\n2 1 0.5 7\n2 30 1 8\n30 2 1 8\n30 30 0 0\n",
        "1 2 {}\n2 30 {'weight': np.float64(2.0)}\n",
    ],
)
def test_edge_lists_as_people_type_them(tmp_path, text):
    (tmp_path / "g.txt").write_text(text)
    assert set(links(tmp_path / "g.txt", 1)) == {frozenset(("1", "2")), frozenset(("2", "30"))}


def test_repeated_labels_stay_separate_agents(tmp_path):
    nodes = 'node [ id 0 label "Köln" ] node [ id 5 label "Köln" ]'
    edges = "edge [ source 0 target 5 ms 4 ] edge [ source 5 target 0 ms 2 ]"
    (tmp_path / "g.gml").write_text(f"graph [ {nodes} {edges} ]", encoding="utf-8")
    env = parallel_env(graph=tmp_path / "g.gml", delay="ms")
    assert env.game.network.labels == ("Köln", "Köln")
    assert env.seat("agent_0").delays == (2,)


def test_one_way_links_are_refused_with_the_remedy(tmp_path):
    graph, path = nx.DiGraph([("a", "b", {"ms": 5}), ("b", "a", {"ms": 2})]), tmp_path / "g.graphml"
    nx.write_graphml(graph, path)
    assert links(path) == {frozenset("ab"): 2}
    graph.add_edge("b", "c", ms=1)
    nx.write_graphml(graph, path)
    with pytest.raises(ValueError, match="'b' -> 'c' has no link back.*undirected=True"):
        read_graph(path)
    assert len(links(read_graph(path, undirected=True))) == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "aaa">]><graphml>&a;</graphml>', "never expanded"),
        ("g.graphml", "<graphml><graph>", "not valid GraphML"),
        ("g.gml", "graph [ node [", "not valid GML"),
        ("g.json", '{"nodes": []}', "'links' or 'edges'"),
        ("g.json", '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "no node's id"),
        ("g.txt", "1 2\n3\n2 3\n", "row 2 names fewer than two"),
        ("g.txt", "1 2 {'a': open('x')}\n", "no dict of plain values"),
        ("g.txt", "", "no node"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read_graph(tmp_path / name)


def test_a_dataframe_is_no_graph():
    with pytest.raises(ValueError, match="Give a networkx graph"):
        parallel_env(graph=pd.DataFrame())
