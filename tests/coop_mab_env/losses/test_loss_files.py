import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coop_mab_env import LossTable, parallel_env, read_losses

NAMES = ["Comédie", "Film Noir", "Größe", "sci-fi", "x"]


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    shape = draw(st.integers(4, 30)), draw(st.integers(3, 5))
    values = rng.random(shape) if draw(st.booleans()) else rng.integers(2, size=shape)
    return pd.DataFrame(values, columns=NAMES[: shape[1]] if draw(st.booleans()) else None)


@settings(max_examples=200)
@given(
    frames(),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", ",,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["none", "counting", "dates"]),
    st.sampled_from(["", "Losses of the spring trial\n\n"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.booleans(),
)
def test_a_saved_table_reads_back(tmp_path, frame, marks, encoding, index, title, end, header):
    if index == "dates":
        frame.index = pd.date_range("2024-01-30", periods=len(frame), name="date")
    text = frame.to_csv(sep=marks[0], decimal=marks[1], index=index != "none", header=header)
    (tmp_path / "t.csv").write_bytes((title + text).replace("\n", end).encode(encoding))
    table = read_losses(tmp_path / "t.csv")
    assert np.array_equal(table.values, frame.to_numpy())
    if header:
        assert table.arm_names == tuple(map(str, frame.columns))


@settings(max_examples=20)
@given(frames(), st.booleans(), st.integers(0, 2))
def test_a_workbook_or_array_reads_back(tmp_path, frame, index, margin):
    frame.to_excel(tmp_path / "t.xlsx", index=index, startrow=margin, startcol=margin)
    np.save(tmp_path / "t.npy", np.asfortranarray(frame))
    assert read_losses(tmp_path / "t.xlsx").values == pytest.approx(frame.to_numpy(), abs=1e-15)
    assert np.array_equal(read_losses(tmp_path / "t.npy").values, frame.to_numpy())


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return read_losses(tmp_path / "t.csv", **options)


def test_it_says_what_was_read(tmp_path):
    table = read(
        tmp_path, "day,a,b\n2024-01-01,1,5\n2024-01-02,2,4\n", rewards=True, rescale=(1, 5)
    )
    assert table.values.tolist() == [[1, 0], [0.75, 0.25]]
    assert table.description == (
        "2 rounds, 2 arms; names from the header; column 1 ('day') dropped; "
        "rescaled from [1, 5]; rewards turned into losses"
    )
    assert parallel_env(losses=table).arm_names == ("a", "b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n0,1,0\n0,,1\n1,1,0\n", r"row 3, column 2 \('b'\) is empty"),
        ("a,b\n0,1\n0,NaN\n", r"row 3, column 2 \('b'\) is NaN"),
        ("a,b\n0,1\n#N/A,0\n1,0\n", r"row 3, column 1 \('a'\) is missing"),
        ("0,1,1\n0,1\n1,0,0\n", "row 2 has 2 cells"),
        ("0,1,1\n0,1,0,1\n1,0,0\n", "row 2 has 4 cells"),
        ("a,b\n0,1\n1,0\n0,one\n", "row 4, column 2.*not a number"),
        ("a,b\n0,1\n1,4\n", r"row 3, column 2 \('b'\) is 4, outside.*rescale"),
        ("0,1\n0.5,0.25\n0.1,0.2\n", "may number the arms.*header="),
        ("a;b\n0,5;0.5\n", "mixes decimal marks"),
        ("a,b\n", "no numbers"),
        ("0.5\n0.2\n", "at least 2 arms"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_options_settle_an_ambiguous_file(tmp_path):
    text = "0,1\n0.5,0.25\n"
    assert read(tmp_path, text, header=True).values.tolist() == [[0.5, 0.25]]
    assert read(tmp_path, text, header=False).values.tolist() == [[0, 1], [0.5, 0.25]]
    assert read(tmp_path, "0,1,0\n1,1,1\n", index_columns=1).values.tolist() == [[1, 0], [1, 1]]


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "t.npy", np.array([[0, None]], dtype=object))
    with pytest.raises(ValueError, match="never loaded"):
        read_losses(tmp_path / "t.npy")


def test_entities_in_a_workbook_are_never_expanded(tmp_path):
    pd.DataFrame([[0.25, 1]] * 3, columns=["a", "b"]).to_excel(tmp_path / "a.xlsx", index=False)
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if "worksheets" in name:
                content = content[content.index(b"<worksheet") :].replace(b"0.25", b"&e;")
                content = b'<!DOCTYPE w [<!ENTITY e "0.25">]>' + content
            new.writestr(name, content)
    with pytest.raises(ValueError, match="not a readable workbook"):
        read_losses(tmp_path / "b.xlsx")


def test_a_table_past_the_limit_is_refused_before_it_is_copied():
    with pytest.raises(ValueError, match="past the limit"):
        LossTable(np.broadcast_to(0.0, (10**10, 20)))


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("round a b c\n2 0.5 1 0\n3 0 1 1\n4 1 0 0\n", ("a", "b", "c")),
        ("Losses of spring\n\n0 1 2\n0.5 1 0\n0 1 1\n1 0 0\n", ("0", "1", "2")),
    ],
)
def test_words_above_a_spaced_table_are_a_title_only_over_a_header(tmp_path, text, names, header):
    table = read(tmp_path, text, header=header)
    assert table.arm_names == names
    assert table.values.tolist() == [[0.5, 1, 0], [0, 1, 1], [1, 0, 0]]


ROUNDS = "0.3,0.4\n0.3,0.1\n0.5,0.1\n"


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("tea,coffee\n0.2,timeout\ntimeout,timeout\n", 2),
        ("tea,coffee\n1,stuck\nlost,stuck\n", 2),
        ("tea,coffee\nerror,timeout\n", 2),
        ("tea,coffee\nstuck,stuck\n", 2),
        ("tea,coffee\ncrashed\n", 2),
        ("failed,failed\n", 1),
        ("0.2;0.3\n", 1),
        ("tea,coffee\n#¡DIV/0!,0.2\n", 2),
        ("tea,coffee\n#NV,0.2\n", 2),
    ],
)
def test_a_damaged_round_on_top_is_no_title_or_header(tmp_path, top, row):
    with pytest.raises(ValueError, match=rf"row {row}\b"):
        read(tmp_path, top + ROUNDS)


def test_a_dated_round_of_words_is_no_header(tmp_path):
    with pytest.raises(ValueError, match="row 2 .* damaged round"):
        read(tmp_path, "day,a,b\n2024-01-01,shut,late\n2024-01-02,0,1\n2024-01-03,1,0\n")


def test_titles_still_read_and_a_second_header_gets_a_warning(tmp_path):
    for top in ("Error\n", "version,0.1\n", "Exported,2024\n", "1,Spring\n", "Results\nError\n"):
        with warnings.catch_warnings(action="error"):
            table = read(tmp_path, f"{top}tea,coffee\n{ROUNDS}")
        assert (table.arm_names, len(table.values)) == (("tea", "coffee"), 3)
    with pytest.warns(UserWarning, match=r"Row 1 .* \(tea, coffee\) could name the arms"):
        assert len(read(tmp_path, f"tea,coffee\nms,ms\n{ROUNDS}").values) == 3


MELTED = "round,variable,value\n1,a,0.1\n2,a,0.3\n1,b,0.2\n2,b,0.4\n"


def test_a_melted_table_is_refused_with_a_remedy_that_works(tmp_path):
    with pytest.raises(ValueError, match=r"column 2 \('variable'\) names the arm .* call it 'arm'"):
        read(tmp_path, MELTED)
    with pytest.raises(ValueError, match="call it 'arm'"):
        LossTable(pd.read_csv(tmp_path / "t.csv"))
    with pytest.raises(ValueError, match="call it 'arm'"):
        LossTable(pd.DataFrame([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]).melt())
    for options in ({}, {"arm_columns": ["value"]}):
        table = read(tmp_path, MELTED.replace("variable", "arm"), **options)
        assert table.values.tolist() == [[0.1, 0.2], [0.3, 0.4]]


@given(
    st.permutations([(t, agent) for t in (2, 9, 10) for agent in (0, 1)]),
    st.sampled_from(["{}", "{}.5", "2024/1/{}", "2024-{:02}", "2024-01-01 {:02}:00 PM", "day {}"]),
    st.sampled_from([{}, {"agent_column": "agent", "arm_columns": ["a", "b"]}]),
)
def test_the_rows_of_a_long_table_may_come_in_any_order(tmp_path, rows, form, options):
    lines = (f"{form.format(t)},{agent},{t / 10},{agent}\n" for t, agent in rows)
    if form == "{}.5" and not options:
        options = {"arm_columns": ["a", "b"], "agent_column": "agent"}
    table = read(tmp_path, "date,agent,a,b\n" + "".join(lines), **options)
    assert table.values.tolist() == [[[t, 0], [t, 1]] for t in (0.2, 0.9, 1)]


def test_rounds_that_cannot_be_sorted_must_be_in_order(tmp_path):
    text = "date,agent,a,b\n1/2/24,0,0,1\n2/2/24,0,1,0\n2/2/24,1,1,0\n1/2/24,1,0,1\n"
    with pytest.raises(ValueError, match="cannot be sorted"):
        read(tmp_path, text)
