"""A summary as a LaTeX table."""

import numbers
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import pandas as pd

from baselines.experiments.store.layout import NETWORK_COLUMNS
from baselines.experiments.store.summaries import DIFFERENCE, REGRET
from coop_mab_env.core.settings import ARGUMENTS
from coop_mab_env.text import printable

_BESIDE_THE_REGRET = ["messages", "bits", *NETWORK_COLUMNS]
_MEANS = (*REGRET, *DIFFERENCE, "worst_regret", "messages", "bits", "mean_degree")
_HEADINGS = {"n_arms": "Arms", "n_agents": "Agents", "worst_regret": "Worst agent"}
_ESCAPES = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after the end of a row they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "√": r"$\surd$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
    "≈": r"$\approx$",
    "∈": r"$\in$",
    "ℓ": r"$\ell$",
    "ϵ": r"$\epsilon$",
    "ϕ": r"$\phi$",
    "ς": r"$\varsigma$",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        char: "$\\" + unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda") + "$"
        for char in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        char: "$\\" + unicodedata.name(char).split()[-1].title().replace("Lamda", "Lambda") + "$"
        for char in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
}


def to_latex(summary: pd.DataFrame) -> str:
    r"""Return a `tabular` for `\input`, which needs `\usepackage{booktabs}`.

    A mean and the ends of its interval become one column, as in 23.1 ± 0.8. All text is escaped. A
    whole summary is too wide for a page, so its messages, bits and the graph's four columns are
    left out. If you select or drop columns first, all that remain are shown.

    Args:
        summary: From `summarise`, or any rows and columns of it.
    """
    if not isinstance(summary, pd.DataFrame):
        raise ValueError(f"summary is {summary!r:.60}. Write to_latex(summarise(folder)).")
    if any(summary.index.names):
        summary = summary.reset_index()
    if {"runs", "worst_regret", *_BESIDE_THE_REGRET} <= set(summary):
        summary = summary.drop(columns=_BESIDE_THE_REGRET)
    if not (columns := list(_columns(summary))):
        raise ValueError("summary has no column. Select one or more.")
    aligned, heads, cells = zip(*columns, strict=True)
    head, *rows = (" & ".join(row) + r" \\" for row in (heads, *zip(*cells, strict=True)))
    begin = rf"\begin{{tabular}}{{{''.join(aligned)}}}"
    lines = [begin, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def escaped(text: object) -> str:
    spelled = "".join(_ESCAPES.get(char, char) for char in printable(text))
    return re.sub(r"-(?=-)", "-{}", spelled)  # LaTeX would join two hyphens into a dash


def _columns(summary: pd.DataFrame) -> Iterator[tuple[str, str, list[str]]]:
    """The alignment, the heading and the cells of each."""
    highs = {t[0]: t[2] for t in (REGRET, DIFFERENCE) if _is_centred(summary, *t)}
    ends = {end for triple in (REGRET, DIFFERENCE) if triple[0] in highs for end in triple[1:]}
    for name, values in summary.items():
        if name in ends:
            continue
        is_text = any(not _is_number(value) for value in values.dropna())
        if name in highs:
            decimals = _decimals(values)
            pairs = zip(values, summary[highs[name]] - values, strict=True)
            cells = [_math(mean, f",.{decimals}f", margin) for mean, margin in pairs]
        elif not is_text and name in _MEANS:
            spec = f",.{_decimals(values)}f"
            cells = [_math(value, spec) for value in values]
        else:
            spec = ".10g" if is_text or not _is_computed(values) else ".4g"
            cells = [_as_given(value, spec) for value in values]
        yield "l" if is_text else "r", _heading(name), cells


def _is_centred(summary: pd.DataFrame, mean: str, low: str, high: str) -> bool:
    """A user may have rescaled one of the three, and then no ± is true."""
    if not {mean, low, high} <= set(summary):
        return False
    offset = (summary[low] + summary[high]) / 2 - summary[mean]
    return not (offset.abs() > 1.01 * 10.0 ** -_decimals(summary[mean])).any()


def _heading(name: Any) -> str:
    if isinstance(name, tuple):  # of a pivoted table
        return " ".join(map(_heading, filter(str, name)))
    is_ours = name in ("policy", "runs", *_MEANS, *NETWORK_COLUMNS, *ARGUMENTS)
    return escaped(
        _HEADINGS.get(name) or (name.replace("_", " ").capitalize() if is_ours else name)
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_computed(values: pd.Series) -> bool:
    """Whether some have more digits than anybody would type, as in a pivoted table of means."""
    return any(float(f"{value:.10g}") != value and value % 1 for value in values.dropna())


def _decimals(values: pd.Series) -> int:
    """One, or as many as show two digits of a typical value. Counts need none."""
    sizes = values.dropna().astype(float).abs()
    if values.name in ("messages", "bits") or (values.name == "mean_degree" and not any(sizes % 1)):
        return 0
    typical = sizes[sizes > 0].median()
    return next((n for n in range(1, 8) if not typical < 10.0 ** (1 - n)), 8)


def _as_given(value: Any, spec: str) -> str:
    if _is_number(value):
        rounded = float(format(value, spec))
        return _math(rounded, ".10g") if value % 1 else _math(value, ",.0f")
    return "--" if value is None or value is pd.NA else escaped(value)


def _math(value: float, spec: str, margin: float = float("nan")) -> str:
    if pd.isna(value):
        return "--"
    text = format(value, "z" + spec) + ("" if pd.isna(margin) else rf" \pm {margin:{spec}}")
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)
    return "$" + text.replace(",", "{,}").replace("inf", r"\infty") + "$"
