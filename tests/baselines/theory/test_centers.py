import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import center_partition
from baselines.theory.independence import clique_cover_size, independence_number
from coop_mab_env import parallel_env
from tests.baselines.policies import textbook
from tests.helpers import graph_of, graphs, reference


@st.composite
def trees_with_hubs(draw):
    """Long arms and hubs of unequal size, where masses travel far and centers compete."""
    graph = nx.random_labeled_tree(draw(st.integers(2, 22)), seed=draw(st.integers(0, 999)))
    for hub in draw(st.lists(st.integers(0, len(graph) - 1), max_size=3)):
        nx.add_star(graph, [hub, *range(len(graph), len(graph) + draw(st.integers(1, 9)))])
    return graph


any_graph = graphs(max_agents=25) | trees_with_hubs()


@pytest.mark.parametrize("case", reference("partitions"), ids=lambda case: case["name"])
def test_the_reference_partitions(case):
    env = parallel_env(graph=graph_of(case["edges"]), n_arms=case["n_arms"])
    parts = center_partition(env)
    assert sorted(parts.centers) == sorted(case["centers"])
    assert parts.origin.tolist() == case["origin"]
    assert parts.mass == pytest.approx(case["mass"], abs=1e-9)
    assert independence_number(env.game.network) == case["independence_number"]


@settings(max_examples=200)
@given(any_graph, st.integers(2, 12))
def test_one_pass_gives_what_the_textbook_loop_gives(graph, n_arms):
    parts = center_partition(parallel_env(graph=graph, n_arms=n_arms))
    centers, origins, masses = textbook.partition(graph, n_arms)
    assert (list(parts.centers), parts.origin.tolist()) == (centers, origins)
    assert parts.mass == pytest.approx(masses)


@settings(max_examples=200)
@given(any_graph, st.integers(2, 40))
def test_the_partitions_invariants(graph, n_arms):
    parts = center_partition(parallel_env(graph=graph, n_arms=n_arms))
    for agent in graph:
        assert parts.mass[agent] >= min(graph.degree(agent) + 1, n_arms) / math.e
        assert parts.hops[agent] <= 6 * math.log(n_arms)
        reached = agent
        for _ in range(parts.hops[agent]):
            assert graph.has_edge(reached, parts.origin[reached])
            reached = parts.origin[reached]
        assert reached == parts.center[agent]
        assert reached in parts.centers
    for center in parts.centers:
        nearby = nx.single_source_shortest_path_length(graph, center, 2)
        assert nearby.keys() & set(parts.centers) == {center}


@given(graphs(max_agents=16))
def test_the_independence_number_is_exact_and_the_cover_bounds_it(graph):
    network, exact = parallel_env(graph=graph).game.network, textbook.independence_number(graph)
    assert independence_number(network) == exact <= clique_cover_size(network)


@pytest.mark.parametrize(("graph", "alpha"), [("path:20001", 10_001), ("star:20000", 19_999)])
def test_long_paths_and_stars(graph, alpha):
    env = parallel_env(graph=graph, pad_inbox=False)
    assert independence_number(env.game.network) == alpha
    assert np.max(center_partition(env).hops) <= 2
