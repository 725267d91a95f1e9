import json
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import event, given, settings
from hypothesis import strategies as st

from coop_mab_env import parallel_env, read_graph
from coop_mab_env.graphs import limits


def pairs(graph):
    name = {node: str(data.get("label", node)) for node, data in graph.nodes.items()}
    return {frozenset((name[u], name[v])) for u, v in graph.edges()}


def read(tmp_path, text, name="g.txt", **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_graph(tmp_path / name, **options)


LABELS = {
    "from 0": lambda n: n,
    "from 1": lambda n: n + 1,
    "sparse": lambda n: 100 + 37 * n,
    "words": lambda n: f"{['Ann', 'Bo', 'Zoë', 'Cy'][n % 4]}{'ak' * (n // 4)}",
    "spaced": lambda n: f"St {['Ann', 'Bo', 'Zoë', 'Cy'][n % 4]}{'ak' * (n // 4)}",
    "commas": lambda n: f"Ely{n},+UK",
}


@st.composite
def connected_graphs(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n_nodes = rng.integers(3, 13)
    graph = nx.random_labeled_tree(n_nodes, seed=int(rng.integers(10**6)))
    graph.add_edges_from(
        e for e in rng.integers(n_nodes, size=(rng.integers(9), 2)).tolist() if e[0] != e[1]
    )
    for *_, data in graph.edges(data=True):
        data["weight"] = int(rng.integers(1, 30))
    return nx.relabel_nodes(graph, LABELS[draw(st.sampled_from(sorted(LABELS)))])


@settings(max_examples=250)
@given(
    connected_graphs(),
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.sampled_from([False, ["source", "target", "ms"], ["Sitz", "Nachbar", "Dauer"]]),
    st.sampled_from(
        ["", "", "# a comment\n", "Campus network\n", "The net of the campus\n\n", "n m"]
    ),
    st.sampled_from([0, 1, 0.25]),
    st.booleans(),
)
def test_an_edge_list_comes_back_the_same_or_is_refused(
    tmp_path, graph, delimiter, header, top, scale, with_ids
):
    frame = nx.to_pandas_edgelist(graph)
    frame["weight"] *= scale
    frame = frame.iloc[:, : 3 if scale else 2]
    frame.index = pd.RangeIndex(501, 501 + len(frame), name="id")
    text = frame.to_csv(sep=delimiter, header=header and header[: frame.shape[1]], index=with_ids)
    if top == "n m":
        top = "" if header else f"{len(graph)}{delimiter}{len(frame)}\n"
    try:
        found = read(tmp_path, top + text)
    except ValueError as error:
        event("refused")
        assert "=" in str(error) and "(--" in str(error)  # noqa: PT017, PT018
        assert not header or header[0] != "source"
        return
    assert pairs(found) == pairs(graph)
    lengths = [data.get(header[2] if header else "weight") for *_, data in found.edges(data=True)]
    assert not scale or sorted(lengths) == sorted(frame["weight"])


def write_dimacs(graph, path):
    numbered = nx.convert_node_labels_to_integers(graph, 1)
    rows = [f"e {u} {v}" for u, v in numbered.edges]
    path.write_text("\n".join(["c a graph", f"p edge {len(graph)} {len(rows)}", *rows]))


def write_metis(graph, path):
    numbered = nx.convert_node_labels_to_integers(graph, 1)
    rows = [" ".join(map(str, numbered[node])) for node in numbered]
    path.write_text("\n".join([f"{len(graph)} {graph.number_of_edges()}", *rows]))


def write_d3(graph, path):
    place = {node: number for number, node in enumerate(graph)}
    links = [{"source": place[u], "target": place[v]} for u, v in graph.edges]
    path.write_text(json.dumps({"nodes": [{"id": f"n{n}"} for n in graph], "links": links}))


def into(save, make):
    def write(graph, path):
        with path.open("wb") as stream:
            save(stream, make(graph))

    return write


SELF_DESCRIBING = [
    nx.write_gexf,
    nx.write_graphml,
    nx.write_pajek,
    write_dimacs,
    write_d3,
    into(scipy.io.mmwrite, nx.to_scipy_sparse_array),
    into(scipy.io.mmwrite, nx.to_numpy_array),
    into(scipy.sparse.save_npz, nx.to_scipy_sparse_array),
    into(np.save, nx.to_numpy_array),
    lambda graph, path: nx.write_adjlist(graph, path, delimiter="\t"),
]
BARE = [
    write_metis,
    into(np.savetxt, nx.to_numpy_array),
    into(np.savetxt, lambda graph: nx.to_numpy_array(graph, weight=None)),
    into(np.savetxt, lambda graph: nx.incidence_matrix(graph).toarray()),
    into(np.savetxt, lambda graph: nx.incidence_matrix(graph, oriented=True).toarray().T),
    lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    lambda graph, path: nx.to_pandas_adjacency(graph, dtype=int).to_csv(path, index=False),
    lambda graph, path: nx.to_pandas_adjacency(graph).replace(0, np.nan).to_csv(path, sep=";"),
    lambda graph, path: path.write_text("\n".join(nx.generate_adjlist(graph, "\t"))),
    lambda graph, path: path.write_text("".join(f"{u}\tpp\t{v}\n" for u, v in graph.edges)),
]


@settings(max_examples=300)
@given(connected_graphs(), st.sampled_from(SELF_DESCRIBING + BARE))
def test_any_format_comes_back_the_same_or_is_refused(tmp_path, graph, write):
    write(graph, tmp_path / "graph")
    try:
        found = read_graph(tmp_path / "graph")
    except ValueError as error:
        event("refused")
        assert write in BARE and "(--" in str(error)  # noqa: PT017, PT018
        return
    assert nx.is_isomorphic(found, nx.MultiGraph(graph))


PATH = {frozenset(pair) for pair in ("12", "23", "34")}


@pytest.mark.parametrize(
    "text",
    [
        "Nodes: 4 Edges: 3\n1 2\n2 3\n3 4\n",
        "4\n1 2\n2 3\n3 4\n",
        "4 4 3\n1 2 7\n2 3 7\n3 4 7\n",
        "4 3\n1 2 7\n2 3 7\n3 4 7\n",
        "4 routers on the campus\n1 2\n2 3\n3 4\n",
        "1 2.0\n2e+00 3\n3.00 4\n",
        "1.000000000000000000e+00 2.000000000000000000e+00\n2 3\n3 4\n",
        "edge_id,a,b\n11,1,2\n12,2,3\n13,3,4\n",
        "# id source target\n9 1 2\n8 2 3\n7 3 4\n",
        "source,target\n1,2\n2,3\nsource,target\n3,4\n",
        "1 -- 2\n2 -- 3\n3 -- 4\n",
        "1: 2\n2: 1, 3\n3: 2, 4\n4: 3\n",
        "1 2\n#2 4\n2 3 # slow\n3 4\n",
        "# Undirected graph, made from a directed one\n1 2\n2 3\n3 4\n",
        "%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 3\n",
        "*Vertices 4\n*Arcs\n1 2\n2 1\n*Edgeslist\n3 2 4\n",
        "p sp 4 6\na 1 2 5\na 2 1 5\na 2 3 1\na 3 2 1\na 3 4 2\na 4 3 2\n",
        "\t1\t2\t900\t7\t;\n\t2\t3\t800\t5\t;\n\t3\t4\t700\t9\t;\n",
        "Roads\n,,1,2\n,,2,3\n,,3,4\n",
        "|1|2|\n|2|3|\n|3|4|\n",
        "4 3 10\n9 2\n9 1 3\n9 2 4\n9 3\n",
        "4 3 111 2\n1 5 5 2 7\n1 5 5 1 7 3 8\n1 5 5 2 8 4 9\n1 5 5 3 9\n",
        "*Partition a\n*Vertices 4\n1\n1\n2\n2\n*Vector b\n*Vertices 4\n.1\n.2\n.3\n.4\n"
        "*Network n\n*Vertices 4\n*Edges\n1 2\n2 3\n3 4\n",
        "1;2;0,5\n2;3;1,25\n3;4;2\n",
        "1 2 0,5\n2 3 1,25\n3 4 2\n",
        '{"nodes": [{"id": "1"}, {"id": "2"}, {"id": "3"}, {"id": "4"}], "links": ['
        '{"source": 1, "target": 2}, {"source": 2, "target": 3}, {"source": 3, "target": 4}]}',
    ],
)
def test_one_reading_that_fits_is_taken(tmp_path, text):
    graph = read(tmp_path, text)
    assert (len(graph), pairs(graph)) == (4, PATH)


@pytest.mark.parametrize(
    ("text", "option", "value", "n_nodes", "n_links"),
    [
        ("0 1 2\n1 0 3\n2 3 0\n", "format", "adjacency", 3, 3),
        ("0 1 2\n1 0 3\n2 3 0\n", "format", "edgelist", 4, 3),
        ("0 1 2\n1 2\n2 3\n", "format", "adjlist", 4, 4),
        ("1 0 1 1\n0 1 1 1\n0 0 0 1\n", "format", "biadjacency", 7, 7),
        ("user,movie\n1,1\n2,1\n2,2\n", "format", "bipartite", 4, 3),
        ("3 2\n2 1\n1 0\n", "header", False, 4, 3),
        ("3 2\n2 1\n1 0\n", "header", True, 3, 2),
        ("Network 3\n1 2\n2 3\n", "header", True, 3, 2),
        ("Campus net\nSpring 2024\n1 2\n2 3\n", "skip_rows", 2, 3, 2),
        ("101 0 1\n102 1 2\n103 2 3\n", "link_columns", (2, 3), 4, 3),
        ("Ely,UK Metz,FR\nEly,UK Graz,AT\n", "delimiter", " ", 3, 2),
        ("source,target\nann,bo\n#tea,bo\n", "comments", "", 3, 2),
        ("source,target\nLab,Room # 5\nLab,Room # 6\n", "comments", "", 3, 2),
        ("07 1\n7 2\n", "labels", "numbers", 3, 2),
        ("07 1\n7 2\n", "labels", "text", 4, 2),
        ("a;b;1.200\nb;c;850\n", "decimal", ",", 3, 2),
        ("% asym unweighted\n1 2\n2 3\n", "undirected", True, 3, 2),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", "undirected", True, 3, 2),
        ("a -> b\nb -> c\n", "undirected", True, 3, 2),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", "undirected", True, 4, 3),
    ],
)
def test_two_readings_are_refused_with_the_option_that_settles_it(
    tmp_path, text, option, value, n_nodes, n_links
):
    with pytest.raises(ValueError, match=f"{option}="):
        read(tmp_path, text)
    graph = read(tmp_path, text, **{option: value})
    assert (len(graph), graph.number_of_edges()) == (n_nodes, n_links)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,1,200\nb,c,850\n", "comma belongs to a number"),
        ("1,2\n2,NaN\n", "row 2 lacks a node"),
        ("1 2\n2 3\nTotal 2\n", "row 3 opens with 'Total'"),
        ('a,b,"5 inch\nb,c,7\nc,d,1\n', "row 1 has an unclosed quote"),
        ("p edge 4 5\ne 1 2\n", "promises 5 links and holds 1"),
        ("*Vertices 2\n*Edges\n1 3\n", "row 3.*count from 1 to 2"),
        ("<NUMBER OF NODES> 2\n~ a b ;\n1 2 ;\n", "it is TNTP, which is not read"),
        ("c roads\n3 2\ne 1 2\ne 2 3\n", "it is DIMACS without its p line"),
        ("DIMENSION: 2\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n", "it is TSPLIB"),
        ("SECTION Graph\nNodes 2\nE 1 2 5\nEND\n", "it is SteinLib"),
        ("nodedef>name\na\nb\nedgedef>node1,node2\na,b\n", "it is Gephi's GDF"),
        ("501 Ely,UK Metz,FR\n502 Ely,UK Graz,AT\n", "split at ',' or at ' '"),
        ("(0, 1)\n(1, 2)\n", "it is a list of Python tuples"),
        ("| from | to |\n|---|---|\n| a | b |\n", "it is a Markdown table"),
        ("PREFIX : <http://x/>\n:a :knows :b .\n", "it is RDF"),
        ("*Nodes 2\nid*int\n1\n2\n*UndirectedEdges 1\n1 2\n", "it is Network Workbench"),
        ("((A,B),(C,D));\n", "it is a Newick tree"),
        ("t # 0\nv 0 1\nv 1 1\ne 0 1 2\n", "it is gSpan"),
        ("1 ann\n2 bo\n#\n1 2\n", "it is TGF"),
        ("a: [b, c]\nb: [c]\n", "it is YAML"),
        ("*Vertices 3\n1\n2\n2\n", "Pajek partition"),
        ("4 3 10\n9 1\n9 0 2\n9 1 3\n9 2 5 6\n", "not valid METIS"),
        ("\t1\t2\t9\n2\t3\t8\n3\t4\t7\n", "indented unlike"),
        ("graph G {\n a -- b;\n}\n", "it is DOT"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 1 1\n", r"shape \(2, 3\)"),
        ("p edge 2000000 1\ne 1 2\n", "past the limit of 1,000,000"),
        ("%%MatrixMarket matrix coordinate real general\n9 9 99999999\n", "past the limit"),
        (
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
            '<graph><node id="a"/></graph><graph><node id="b"/></graph></graphml>',
            "only 1 of its 2 nodes",
        ),
    ],
)
def test_what_no_reading_fits_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_gml, *SELF_DESCRIBING])
def test_too_many_links_are_refused_before_any_is_built(tmp_path, write, monkeypatch):
    write(nx.complete_graph(30), tmp_path / "graph")
    monkeypatch.setattr(limits, "MAX_LINKS", 434)
    monkeypatch.setattr(nx.MultiGraph, "add_edge", None)
    with pytest.raises(ValueError, match="past the limit of 434"):
        read_graph(tmp_path / "graph")


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        (("1,200", "0.5"), [1200, 0.5]),
        (("1,200", "0,5"), [1.2, 0.5]),
        (("1.200", "0,5"), [1200, 0.5]),
        (("1,200", "1,000,000"), [1200, 10**6]),
        (("1.234,5", "2e-05"), [1234.5, 2e-05]),
    ],
)
def test_a_columns_other_numbers_tell_its_decimal_mark(tmp_path, cells, wanted):
    graph = read(tmp_path, "a\tb\t{}\nb\tc\t{}\n".format(*cells))
    assert [weight for *_, weight in graph.edges(data="weight")] == wanted


def test_it_says_what_was_read(tmp_path):
    text = "# roads\nid,source,target\n1,1,2.0\n2,2,1\n3,3,3\n4,4,5\n"
    assert read(tmp_path, text).graph["description"] == (
        "5 nodes, 2 links, 3 component(s); 1 repeated link(s) merged to the fastest; "
        "1 self-loop(s) ignored; 1 comment(s) skipped; read as edgelist; "
        "row 2 (id, source, target) is no link; ends in columns 2 and 3; "
        "1 label(s) read as integers, such as 2.0 as 2"
    )


def test_a_label_that_the_font_lacks_is_drawn_as_its_index(recwarn):
    def picture(label):
        env = parallel_env(nx.Graph([("a", label)]), render_mode="rgb_array")
        env.reset(seed=0)
        return env.render()

    assert np.array_equal(picture("東京"), picture("#1"))
    assert not np.array_equal(picture("Köln"), picture("#1"))
    picture("東京")
    assert [str(w.message)[:14] for w in recwarn] == ["The font lacks"]


def test_labels_that_differ_only_in_case_stay_apart_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="'Bern' and 'BERN' are two nodes"):
        assert len(read(tmp_path, "Bern,Wien\nWien,BERN\n")) == 3


@pytest.mark.parametrize(
    ("text", "is_list"),
    [
        ("1 2\n2 3\n3\n", True),
        ("1 2\n1 3\n3\n", False),
        ("1 2 900 ;\n2 3 800 ;\n3 4 700 ;\n", False),
        ("1 2 0.5\n2 3 0.5\n4\n", False),
        ("x 1 2\ny 2 3\nend\n", False),
    ],
)
def test_an_adjacency_list_is_suggested_only_for_rows_that_could_be_one(tmp_path, text, is_list):
    with pytest.raises(ValueError, match="Cannot read") as refusal:
        read(tmp_path, text)
    assert ("adjlist" in str(refusal.value)) == is_list


@settings(max_examples=30)
@given(connected_graphs(), st.sampled_from([2, "weight"]))
def test_a_file_gives_the_network_that_its_networkx_graph_gives(tmp_path, graph, delay):
    graph = nx.MultiGraph(graph)
    graph.add_edges_from([(u, v, {"weight": 3}) for u, v in [*graph.edges()][:2]])
    nx.to_pandas_edgelist(graph).to_csv(tmp_path / "g.csv", index=False)
    env = parallel_env(tmp_path / "g.csv", delay=delay)
    nodes, network = [*env.nodes.values()], env.seat("agent_0").graph
    assert nodes == list(read_graph(tmp_path / "g.csv"))
    assert {frozenset((nodes[u], nodes[v])): d for u, v, d in network.edges(data="delay")} == {
        frozenset((u, v)): min(link.get(delay, delay) for link in graph[u][v].values())
        for u, v in graph.edges()
    }


@pytest.mark.parametrize("load", [read_graph, parallel_env, partial(parallel_env, delay="delay")])
def test_a_malformed_attribute_dict_is_refused_with_the_files_name(tmp_path, load):
    file = tmp_path / "net.txt"
    file.write_text("0 1 {'delay': 1}\n1 2 {'delay': slow}\n")
    with pytest.raises(ValueError, match=r"Cannot read the graph net\.txt: row 2 ends in"):
        load(file)
