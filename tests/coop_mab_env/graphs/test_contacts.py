"""Contact lists as they are published and saved, and graph files with directions."""

import gzip
import random
from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coop_mab_env import parallel_env, read_contacts, read_graph

START = 1_291_640_540


def date(t, form="%Y-%m-%d %H:%M:%S"):
    return datetime.fromtimestamp(START + t, UTC).strftime(form)


# A header, and the cells of a row from its number, time and nodes.
LAYOUTS = {
    "SocioPatterns": (None, lambda n, t, u, v: [t, u, v]),
    "with classes": (None, lambda n, t, u, v: [t, u, v, f"C{len(u)}", f"C{len(v)}"]),
    "with Unix times": (None, lambda n, t, u, v: [START + t, u, v]),
    "with dates too": ("t i j DateTime", lambda n, t, u, v: [t, u, v, date(t, "%FT%T")]),
    "SNAP": (None, lambda n, t, u, v: [u, v, START + t]),
    "SNAP from 0": (None, lambda n, t, u, v: [u, v, t]),
    "KONECT": (None, lambda n, t, u, v: [u, v, 1, START + t]),
    "rated": (None, lambda n, t, u, v: [u, v, n % 7 - 3, START + t + 0.25]),
    "in a comment": ("#timestamp user_a user_b rssi", lambda n, t, u, v: [t, u, v, -n]),
    "named": ("source target time", lambda n, t, u, v: [u, v, t]),
    "numbered": ("row contact_time day id1 id2", lambda n, t, u, v: [n, t, 1, u, v]),
    "unknown names": ("zeit wer wen", lambda n, t, u, v: [t, u, v]),
    "a word with time in it": ("source target sentiment day", lambda n, t, u, v: [u, v, n % 3, t]),
    "R's row names": ("i j time", lambda n, t, u, v: [2 * n + 1, u, v, t]),
    "R's, time first": ("time i j", lambda n, t, u, v: [2 * n + 1, t, u, v]),
    "statnet": ("onset terminus tail head", lambda n, t, u, v: [t, t + 20, u, v]),
    "to and from": ("time recipient sender", lambda n, t, u, v: [t, v, u]),
    "dates first": (None, lambda n, t, u, v: [date(t), u, v]),
    "dates apart": ("date time id1 id2", lambda n, t, u, v: [*date(t).split(), u, v]),
    "dates last": (None, lambda n, t, u, v: [u, v, date(t)]),
}


@pytest.mark.filterwarnings("ignore:.*is ignored")
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(" \t,;|"), st.booleans(), st.booleans(), st.booleans())
def test_any_layout_gives_the_same_rounds(
    tmp_path_factory, layout, seed, mark, named, mixed, one_way
):
    rng = random.Random(seed)
    nodes = ["ann", "bo", "cyril", "di", "eve", "flo"] if named else [3, 7, 12, 105, 1157, 1232]
    contacts = sorted((20 * rng.randrange(7, 60), *rng.sample(nodes, 2)) for _ in range(50))
    header, cells = LAYOUTS[layout]
    rows = [cells(n, t, str(u), str(v)) for n, (t, u, v) in enumerate(contacts)]
    if mixed:
        rng.shuffle(rows)
    text = "\n".join(mark.join(map(str, row)) for row in [*[(header or "").split()], *rows])
    file = tmp_path_factory.mktemp("contacts") / ("list.dat.gz" if mixed else "list.csv")
    file.write_bytes(gzip.compress(text.encode()) if mixed else text.encode("utf-8-sig"))

    graph, links = read_contacts(file, 60, directed=one_way)
    game = parallel_env(graph, links=links, directed=one_way)
    assert list(graph) == nodes
    found = {(row, *(nodes[end] for end in game.edges[link])) for row, link in np.argwhere(links)}
    first = contacts[0][0]
    assert found == {
        ((t - first) // 60, *(ends if one_way else sorted(ends))) for t, *ends in contacts
    }
    assert len(links) == (contacts[-1][0] - first) // 60 + 1


def read(tmp_path, text, length=1, **options):
    (tmp_path / "c.txt").write_text(text)
    return read_contacts(tmp_path / "c.txt", length, **options)


def test_a_time_on_a_boundary_begins_its_round(tmp_path):
    _, links = read(tmp_path, "0.0 1 2\n0.3 2 3\n0.29 1 2\n0.1 3 3\n", 0.1)
    assert links.tolist() == [[True, False], [False, False], [True, False], [False, True]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n2 3\n", "no rows of a time and two nodes"),
        ("20 1 2\n40 2 3\n60 1\n", "row 3 names fewer than two nodes"),
        ("20 1 2\n40 2 3\nlater 1 3\n60 1 3\n", r"row 3 \(later, 1, 3\) has no time"),
        ("a b 06/12/2010\nb c 07/12/2010\n", "row 1 .* has no time in column 3"),
        ("time,u,v,w\n6 Dec,a,b,1\n7 Dec,b,c,2\n", "row 2 .* has no time in column 1"),
        ("a b 1 5\nb c 2 9\n", "several columns may hold times"),
        ("0,20,1,2\n1,20,2,3\n2,40,3,1\n3,60,1,2\n", "only number the rows"),
        ("0,1,2\n5000,1,2\n5020,2,3\n5040,1,3\n", "may number the columns"),
        ("day,time,from,to\n1,10,a,b\n2,10,b,c\n", "may be time or day"),
        ("time,u,v\n0,a,b\n1,b,NA\n", "row 3 .* placeholder"),
        ("time,u,v\n0,1,2\n1,2,-1\n", "row 3 .* placeholder"),
        ("1 2 9\n1 3 7\n2 3 8\n3 1 5\n", "column 1 or in column 3"),
        ("20,1,2\n#REF!,2,3\n60,1,3\n", "row 2 opens with the error #REF!"),
        ("980 a b\n1.020 b c\n", "'1.020' may mark decimals or thousands"),
        ("0 1 2\n1e13 2 3\n", "Raise round_length"),
    ],
)
def test_what_is_unclear_or_too_large_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"Cannot read the contacts c.txt: .*{message}"):
        read(tmp_path, text)


@pytest.mark.filterwarnings("ignore:.*nothing settles")
@pytest.mark.parametrize(
    ("text", "length", "edges", "n_rounds"),
    [
        (",0,1,2\n0,20,5,6\n1,40,6,7\n2,60,7,5\n", 20, [(5, 6), (6, 7), (7, 5)], 3),
        ('"","V1","V2","V3"\n"1",20,5,6\n"2",40,6,7\n', 20, [(5, 6), (6, 7)], 2),
        ("6,2,4,1289241911.7\n6,5,2,1289241941.5\n1,15,1,1289241990\n", 60, None, 2),
        ("date,u,v\n20201231,a,b\n20210101,b,c\n", 86400, [("a", "b"), ("b", "c")], 2),
        ("% sym\n1 2 1 1082040961\n", 20, [(1, 2), (2, 1)], 1),
        ("% bip\n1 1 1 1082040961\n", 20, [("left 1", "right 1")], 1),
    ],
)
def test_small_files_from_other_tools(tmp_path, text, length, edges, n_rounds):
    graph, links = read(tmp_path, text, length, directed=True)
    assert (list(graph.edges), len(links)) == (edges or [(1, 15), (6, 2), (6, 5)], n_rounds)


def test_contacts_that_all_fall_into_one_round_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="one round"):
        read(tmp_path, "1 2 100\n3 4 300\n5 6 200\n", 100)


def test_options_settle_the_columns(tmp_path):
    graph, links = read(tmp_path, "a b 1 5\nb c 2 7\n", time_column=4)
    assert (list(graph.edges), links.argmax(axis=0).tolist()) == ([("a", "b"), ("b", "c")], [0, 2])
    with pytest.raises(ValueError, match="round_length must be a finite number above 0"):
        read(tmp_path, "1 a b\n", 0)


ARCS = [(1, 2), (2, 1), (2, 3), (3, 1)]
BOTH_WAYS = sorted({*ARCS, *((v, u) for u, v in ARCS)})


@pytest.mark.parametrize(
    ("name", "text", "arcs"),
    [
        ("plain.txt", "1 2\n2 1\n2 3\n3 1\n", ARCS),
        ("snap.txt", "# Directed graph\n1 2\n2 1\n2 3\n3 1\n", ARCS),
        ("konect.txt", "% sym unweighted\n1 2\n2 3\n3 1\n", BOTH_WAYS),
        ("g.csv", "Source,Target,Type\n1,2,Undirected\n2,3,Directed\n3,1,Directed\n", ARCS),
        ("arcs.csv", "tail,head\n1,2\n2,1\n2,3\n3,1\n", ARCS),
        ("triples.csv", "head,tail\n1,2\n2,1\n2,3\n3,1\n", ARCS),
        ("mail.csv", "recipient,sender\n2,1\n1,2\n3,2\n1,3\n", ARCS),
        ("g.adjlist", "1 2\n2 1 3\n3 1\n", ARCS),
        ("g.net", "*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3\n3 1\n", ARCS),
        (
            "g.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n3 3 4\n1 2\n2 1\n2 3\n3 1",
            ARCS,
        ),
        ("g.graphml", "\n".join(nx.generate_graphml(nx.DiGraph(ARCS))), ARCS),
        ("both.gml", "\n".join(nx.generate_gml(nx.Graph(ARCS))), BOTH_WAYS),
    ],
)
def test_a_file_keeps_its_directions(tmp_path, name, text, arcs):
    (file := tmp_path / name).write_text(text)
    for graph in (file, read_graph(file, directed=True)):
        game = parallel_env(graph, directed=True)
        assert [(u + 1, v + 1) for u, v in game.edges] == arcs


def test_each_direction_keeps_its_own_delay_and_the_refusal_names_the_flag(tmp_path):
    (file := tmp_path / "m.csv").write_text(",a,b,c\na,0,4,0\nb,7,0,2\nc,0,0,0\n")
    graph = parallel_env(file, directed=True, delay="weight").seat("agent_0").graph
    assert sorted(graph.edges(data="delay")) == [(0, 1, 4), (1, 0, 7), (1, 2, 2)]
    with pytest.raises(ValueError, match=r"directed=True \(--directed\)"):
        parallel_env(file)


def graphml(default, two_way, one_way):
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="d" for="edge" attr.name="ms" attr.type="int"/>'
        f'<graph edgedefault="{default}"><node id="1"/><node id="2"/><node id="3"/>'
        f'<edge id="e" source="1" target="2" {two_way}><data key="d">4</data></edge>'
        f'<edge source="2" target="3" {one_way}><data key="d">7</data></edge></graph></graphml>'
    )


def gexf(default, two_way, one_way):
    return (
        '<?xml version="1.0" encoding="UTF-8"?><gexf xmlns="http://gexf.net/1.3" version="1.3">'
        f'<graph defaultedgetype="{default}"><nodes><node id="1"/><node id="2"/><node id="3"/>'
        f'</nodes><edges><edge id="0" source="1" target="2" weight="4" {two_way}/>'
        f'<edge id="1" source="2" target="3" weight="7" {one_way}/></edges></graph></gexf>'
    )


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        (graphml("undirected", "", 'directed="true"'), "ms"),
        (graphml("undirected", "", "directed='1'"), "ms"),
        (graphml("directed", 'directed="false"', ""), "ms"),
        (graphml("directed", 'directed="False"', 'directed="True"'), "ms"),
        (gexf("directed", 'type="undirected"', 'type="Directed"'), "weight"),
        (gexf("undirected", "", 'type="directed"'), "weight"),
        (gexf("directed", 'type="undirected"', ""), "weight"),
        (gexf("mutual", 'type="mutual"', 'type="directed"'), "weight"),
        (
            '{"nodes": [1, 2, 3], "edges": [{"source": 1, "target": 2, "ms": 4}, '
            '{"source": 2, "target": 3, "ms": 7, "directed": true}]}',
            "ms",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_a_document_may_hold_both_kinds_of_link(tmp_path, text, delay):
    (file := tmp_path / "g.txt").write_text(text)
    graph = parallel_env(file, directed=True, delay=delay).seat("agent_0").graph
    assert sorted(graph.edges(data="delay")) == [(0, 1, 4), (1, 0, 4), (1, 2, 7)]
    assert parallel_env(read_graph(file, undirected=True)).edges == [(0, 1), (1, 2)]
    with pytest.raises(ValueError, match="has no link back .1 one-way in all"):
        read_graph(file)
