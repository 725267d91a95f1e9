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
