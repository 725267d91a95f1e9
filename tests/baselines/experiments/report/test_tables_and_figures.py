import io
import json
import re
import shutil
import subprocess

import matplotlib
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from baselines import load_curves, load_results, plot, summarise, to_latex
from baselines.experiments.report import page, report_folder
from baselines.experiments.report.summary import summary_files, write_summary
from baselines.experiments.store.results import read_all
from baselines.theory.independence import exact_independence_number
from coop_mab_env import parallel_env
from tests.helpers import DATA, play_sweep

CONFIG = {
    "policies": ["cftrl", "dftrl", "exp3"],
    "runs": 5,
    "channels": "own",
    "env": {"horizon": 30, "n_arms": 3},
    "grid": {"graph": ["star:5", "cycle:6"], "delay": [16, 1, 4]},
    "vary": {"dftrl": {"learning_rate": [0.1, 1.0]}},
}
KEYS = ["graph", "delay", "policy", "learning_rate"]
ONE = {"graph": "star:5", "learning_rate": 0.1}
ODD = ["a_b & 50% #1 {x} $y$", r"\input{x} ~^<>|`" + '"', "[1] *", "η--λ ≤ Δ ϵ₁ ≈ ℓ", "Zürich"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    play_sweep(CONFIG, out := tmp_path_factory.mktemp("sweep"))
    return out


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def interval(samples):
    return tuple(stats.ttest_1samp(samples, 0).confidence_interval())


def test_the_summary_follows_from_the_runs(folder):
    summary, runs = summarise(folder, against="cftrl"), load_results(folder)
    assert list(summary) == [
        *(*KEYS, "runs", "regret", "low", "high", "worst_regret", "messages", "bits", "n_agents"),
        *("mean_degree", "max_degree", "independence_number"),
        *("difference", "difference_low", "difference_high"),
    ]
    groups = [rows for _, rows in runs.groupby(KEYS, dropna=False, sort=False)]
    for row, rows in zip(summary.itertuples(), groups, strict=True):
        assert (row.runs, row.regret) == (5, pytest.approx(rows.regret.mean()))
        assert (row.low, row.high) == pytest.approx(interval(rows.regret))
        assert (row.worst_regret, row.bits) == pytest.approx(rows[["worst_regret", "bits"]].mean())
        other = runs.query("graph == @row.graph and delay == @row.delay and policy == 'cftrl'")
        behind = rows.regret.to_numpy() - other.regret.to_numpy()
        due = interval(behind) if row.policy != "cftrl" else (0, 0)
        assert (row.difference_low, row.difference_high) == pytest.approx(due)
    network = summary.drop_duplicates("graph").loc[:, "n_agents":"independence_number"]
    assert network.to_numpy().tolist() == [[5, 1.6, 4, 4], [6, 2, 2, 3]]


def test_a_difference_pairs_only_the_seeds_that_both_have(tmp_path):
    config = {"policies": ["cftrl", "exp3"], "env": {"horizon": 30}}
    for runs in (2, 6):
        play_sweep(config | {"runs": runs}, tmp_path, jobs=1)
    regrets = load_results(tmp_path).pivot_table("regret", "run", "policy")
    for part in next(tmp_path.glob("parts/*")).glob("[01]-*.npz"):
        part.unlink()
    row = summarise(tmp_path, against="cftrl").iloc[1]
    due = interval((regrets.exp3 - regrets.cftrl)[2:])
    assert (row.difference_low, row.difference_high) == pytest.approx(due)


@pytest.mark.parametrize(("against", "cause"), [("dftrl", "no single"), ("cftr", "Did you mean")])
def test_an_unclear_reference_is_refused(folder, against, cause):
    with pytest.raises(ValueError, match=cause):
        summarise(folder, against)


def test_the_curves_are_the_means_of_the_runs(folder):
    chosen = "graph == 'cycle:6' and delay == 4 and learning_rate == 1"
    curve, runs = load_curves(folder).query(chosen), load_results(folder).query(chosen)
    assert curve["round"].tolist() == list(range(1, 31))
    assert curve.regret.tolist() == pytest.approx(np.stack(runs.curve).mean(axis=0))
    assert (curve.low.iloc[9], curve.high.iloc[9]) == pytest.approx(
        interval(np.stack(runs.curve)[:, 9])
    )


def test_the_degrees_are_the_graphs_also_under_hops(tmp_path):
    play_sweep({"policies": ["exp3"], "runs": 1, "env": {"horizon": 2, "hops": 3}}, tmp_path)
    assert summarise(tmp_path).loc[0, "mean_degree":"independence_number"].tolist() == [2, 2, 3]


@given(st.integers(41, 46), st.floats(0.03, 0.95), st.integers(0, 99))
def test_the_independence_number_is_exact_or_unknown(n_agents, density, seed):
    graph = nx.gnp_random_graph(n_agents, density, seed)
    found = exact_independence_number(parallel_env(graph).game.network)
    exact = nx.max_weight_clique(nx.complement(graph), weight=None)[1]
    assert found == exact or (found is None and graph.size() > 300)


@pytest.mark.parametrize(
    ("graph", "exact"), [("cycle:101", 50), ("complete:90", 1), ("star:900", 899)]
)
def test_the_independence_number_of_a_large_plain_graph_is_known(graph, exact):
    assert exact_independence_number(parallel_env(graph, pad_inbox=False).game.network) == exact


@pytest.mark.parametrize("name", sorted(file.parent.name for file in DATA.glob("*/manifest.json")))
def test_every_stored_folder_is_summarised(name):
    summary, runs = summarise(DATA / name), load_results(DATA / name)
    assert (summary.regret * summary.runs).sum() == pytest.approx(runs.regret.sum())
    assert summary.independence_number.isna().all() == ("v5" not in name)
    assert set(load_curves(DATA / name).policy) == set(runs.policy)
    assert to_latex(summary).count(r"\\") == len(summary) + 1


def test_the_degrees_of_an_earlier_release_follow_from_its_neighbourhoods(folder, tmp_path):
    for file in shutil.copytree(folder, tmp_path / "old").glob("games/*.json"):
        game = json.loads(file.read_text())
        del game["mean_degree"], game["max_degree"]
        file.write_text(json.dumps(game))
    degrees = summarise(tmp_path / "old")[["mean_degree", "max_degree"]].drop_duplicates()
    assert degrees.values.tolist() == [[1.6, 4], [2, 2]]


def test_one_value_of_a_varied_policy_can_be_the_reference(folder):
    rows = summarise(folder, "dftrl (learning_rate=1.0)").query("graph == 'star:5' and delay == 1")
    assert rows.difference.tolist() == pytest.approx(rows.regret - rows.regret.iloc[2])


def test_two_plots_of_one_policy_are_told_apart(folder):
    where = {"graph": "star:5", "policy": "dftrl"}
    axes = plot(folder, "delay", where=where | {"learning_rate": 0.1})
    plot(folder, "delay", ax=axes, where=where | {"learning_rate": 1.0})
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["dftrl (learning_rate=0.1)", "dftrl (learning_rate=1.0)"]


def test_missing_runs_are_marked_in_the_figure_and_the_table(folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    manifest = json.loads((out / "manifest.json").read_text())
    manifest["config"]["runs"] = 6
    (out / "manifest.json").write_text(json.dumps(manifest))
    assert plot(out, "delay", where=ONE).lines[0].get_label() == "cftrl [runs missing]"
    assert "cftrl {[}5 of 6 runs{]}" in summary_files(read_all(out))["summary.tex"]


def test_a_wrong_kind_of_argument_is_refused(folder):
    with pytest.raises(ValueError, match="path of a results folder"):
        plot(summarise(folder), "delay")
    with pytest.raises(ValueError, match="one Axes"):
        plot(folder, "delay", ax=plt.subplots(2)[1], where=ONE)


def test_a_mean_that_left_its_interval_gets_no_margin(folder):
    summary = summarise(folder)
    assert r"\pm" not in to_latex(summary.assign(regret=summary.regret / 30))
    assert r"\pm" in to_latex(summary.round(1))


def test_a_users_file_with_the_name_of_a_table_is_never_lost(tmp_path):
    config = {"policies": ["exp3"], "runs": 1, "env": {"horizon": 2}}
    for runs in (1, 2):
        play_sweep(config | {"runs": runs}, tmp_path)
        write_summary(tmp_path, read_all(tmp_path))
    assert not [*tmp_path.glob("*.old*")]
    mine = {
        "summary.csv": summarise(tmp_path, "exp3").to_csv(),
        "summary.tex": "a",
        "tuned.csv": "b",
    }
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    play_sweep(config | {"runs": 2}, tmp_path)
    assert {f.name.replace(".old1", ""): f.read_text() for f in tmp_path.glob("*.old*")} == mine


def test_what_an_earlier_release_did_not_store_is_not_drawn():
    assert summarise(DATA / "results-v1").max_degree.isna().all()
    with pytest.raises(ValueError, match="did not store"):
        plot(DATA / "results-v2", "independence_number")


@pytest.mark.parametrize("y", ["regret", "worst_regret", "difference"])
def test_a_plot_has_each_policys_line_and_band(folder, y):
    axes = plot(folder, "delay", y, where=ONE, against="exp3")
    summary = summarise(folder, "exp3").query("graph == 'star:5' and learning_rate != 1")
    assert [line.get_label() for line in axes.lines] == CONFIG["policies"]
    for line, band in zip(axes.lines, axes.collections, strict=True):
        rows = summary[summary.policy == line.get_label()].sort_values("delay")
        assert line.get_xydata().tolist() == rows[["delay", y]].to_numpy().tolist()
        if y == "regret":
            assert set(band.get_paths()[0].vertices[:, 1]) == {*rows.low, *rows.high}
    assert len({(line.get_marker(), line.get_linestyle()) for line in axes.lines}) == 3


def test_a_policy_that_lacks_the_column_is_a_level_line(folder):
    where = {"graph": "star:5", "delay": 4}
    cftrl, dftrl, _ = plot(folder, "learning_rate", where=where).lines
    regret = summarise(folder).query("graph == 'star:5' and delay == 4").regret.tolist()
    assert cftrl.get_xydata().tolist() == [[0.1, regret[0]], [1, regret[0]]]
    assert dftrl.get_ydata().tolist() == regret[1:3]
    assert plot(folder, "round", where=ONE | where).lines[0].get_ydata()[-1] == pytest.approx(
        regret[0]
    )


@pytest.mark.parametrize(
    ("x", "where", "cause"),
    [
        (
            "delay",
            {"graph": "star:5"},
            "'dftrl' has 2 rows at one delay, which differ in learning_rate",
        ),
        ("round", ONE, "differ in delay"),
        ("learning_rate", {"delay": 1}, "differ in graph"),
        ("bits", ONE, "3 rows at one bits"),
        ("dela", None, "Did you mean 'delay'"),
        ("delay", {"grph": 1}, "Did you mean 'graph'"),
        ("delay", {"learning_rate": 0.2}, r"Choose from \[0.1, 1.0\]"),
        ("delay", {"graph": "star:5", "n_agents": 6}, "No row has all"),
    ],
)
def test_a_plot_never_averages_or_guesses(folder, x, where, cause):
    with pytest.raises(ValueError, match=cause):
        plot(folder, x, where=where)
    assert not plt.get_fignums()


def test_a_plot_keeps_the_callers_axes_and_style(folder):
    style = {"axes.prop_cycle": matplotlib.cycler(color=["0.5", "red"]), "lines.linewidth": 3}
    with plt.style.context(style):
        figure, axes = plt.subplots(figsize=(3.3, 2.5))
        axes.set(xlabel="d", ylim=(0, 99), xticks=[5, 10])
        before = dict(matplotlib.rcParams)
        assert plot(folder, "delay", ax=axes, where=ONE) is axes
        assert dict(matplotlib.rcParams) == before
    assert (axes.get_xlabel(), axes.get_ylim(), axes.get_xscale()) == ("d", (0, 99), "linear")
    assert (axes.get_xticks().tolist(), plt.get_fignums()) == ([5, 10], [figure.number])
    assert [(line.get_color(), line.get_lw()) for line in axes.lines[:2]] == [
        ("0.5", 3),
        ("red", 3),
    ]


def test_at_a_columns_width_the_legend_hides_no_point(folder):
    with plt.style.context({"figure.figsize": (3.3, 2.5)}):
        axes = plot(folder, "delay", where=ONE)
    axes.figure.savefig(io.BytesIO())
    legend, room = axes.get_legend().get_window_extent(), axes.get_window_extent()
    assert room.x0 < legend.x0 < legend.x1 < room.x1
    assert axes.transData.transform(axes.dataLim.p1)[1] < legend.y0


def test_a_second_plot_on_the_same_axes_keeps_the_first_ones_places(folder):
    where = {"delay": 1, "policy": "exp3"}
    axes = plot(folder, "graph", where=where | {"graph": "cycle:6"})
    first, second = plot(folder, "graph", ax=axes, where=where | {"graph": "star:5"}).lines
    assert [label.get_text() for label in axes.get_xticklabels()] == ["cycle:6", "star:5"]
    assert (*first.get_xdata(), *second.get_xdata()) == (0, 1)
    assert first.get_marker() != second.get_marker()


def test_a_table_joins_each_mean_with_its_interval():
    columns = {"learning_rate": [1e-5, np.nan], "policy": ["a_b", "c"], "regret": [1234.56, -0.01]}
    table = pd.DataFrame(columns | {"low": [1233.56, np.nan], "high": [1235.56, np.nan]})
    assert to_latex(table).splitlines() == [
        *(
            r"\begin{tabular}{rlr}",
            r"\toprule",
            r"learning\_rate & Policy & Regret \\",
            r"\midrule",
        ),
        r"$1 \cdot 10^{-5}$ & a\_b & $1{,}234.6 \pm 1.0$ \\",
        r"-- & c & $0.0$ \\",
        *(r"\bottomrule", r"\end{tabular}"),
    ]


@given(st.text())
def test_no_text_breaks_out_of_its_cell(text):
    (row,) = to_latex(pd.DataFrame({"policy": [text], "runs": 1})).split("\n")[4:-3]
    cell = row.removesuffix(r" & $1$ \\")
    rest = re.sub(
        r"\\[&%$#_{}]|\\text[a-z]+\{(\\char34)?\}|\$(\\[A-Za-z]+|-|_\d)\$|\{[][*]?\}", "", cell
    )
    assert not set(rest) & set("\\&%$#_{}~^[]")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_the_table(folder, tmp_path):
    summary = summarise(folder, "cftrl")
    pivoted = summary.pivot_table("regret", "delay", ["graph", "policy"])
    tables = "\n".join(map(to_latex, [summary, pivoted, pd.DataFrame({ODD[0]: ODD})]))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(start + tables + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_report_has_the_summary_the_differences_and_shared_axes(folder, tmp_path, monkeypatch):
    out, figures = shutil.copytree(folder, tmp_path / "out"), {}
    monkeypatch.setattr(page.Page, "figure", lambda _, name, fig, __: figures.update({name: fig}))
    (out / "summary.csv").write_text("by hand")
    for _ in range(2):
        html = report_folder(out).read_text("utf-8")
    assert [file.read_text() for file in out.glob("summary.old*")] == ["by hand"]
    summary = summarise(out)
    pd.testing.assert_frame_equal(pd.read_csv(out / "summary.csv"), summary)
    assert (out / "summary.tex").read_text() == to_latex(summary)
    assert len(figures) == 5
    for figure in figures.values():
        assert len({(axes.get_xlim(), axes.get_ylim()) for axes in figure.axes}) == 1
    runs = load_results(out).query("graph == 'star:5' and delay == 16").fillna(0)
    runs = runs.pivot_table("regret", "run", ["policy", "learning_rate"])
    behind = runs[runs.mean().idxmax()] - runs[runs.mean().idxmin()]
    assert f"{behind.mean():.1f} ± {interval(behind)[1] - behind.mean():.1f}" in html
