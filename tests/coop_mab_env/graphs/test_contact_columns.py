"""A contact list's columns are declared, certain or refused, and none is dropped unseen."""

import random
import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coop_mab_env import parallel_env, read_contacts

UNIX = 1_600_000_000
RNG = random.Random(1)
MEETINGS = [(100 + 20 * n, *RNG.sample(range(11, 16), 2)) for n in range(30)]


def ups(graph, links):
    """Each round and pair of nodes that is up, by the game's own order of links."""
    game = parallel_env(graph, links=links, directed=graph.is_directed())
    nodes = list(graph)
    return {
        (int(row), *(nodes[end] for end in game.edges[link])) for row, link in np.argwhere(links)
    }


def expected(meetings, length=20):
    first = min(t for t, _, _ in meetings)
    return {((t - first) // length, *sorted([u, v])) for t, u, v in meetings}


def text_of(header, cells, meetings=MEETINGS):
    rows = (",".join(map(str, cells(n, *meeting))) for n, meeting in enumerate(meetings))
    return "\n".join([header, *rows])


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The links that are up, the description and the warnings."""
    monkeypatch.chdir(tmp_path)

    def read(source, length=20, **options):
        if isinstance(source, str):
            (tmp_path / "c.txt").write_text(source)
            source = "c.txt"
        with warnings.catch_warnings(record=True, action="always") as caught:
            graph, links = read_contacts(source, length, **options)
        return ups(graph, links), graph.graph["description"], [str(w.message) for w in caught]

    return read


@pytest.mark.parametrize(
    ("header", "cells", "ignored"),
    [
        ("id,time,badge,seen", lambda n, t, u, v: [n, t, u, v], r"column 1 \(id\)"),
        ("Unnamed: 0,time,badge,seen", lambda n, t, u, v: [n, t, u, v], r"column 1 \(Unnamed: 0\)"),
        ("time,weight,badge,seen", lambda n, t, u, v: [t, 11 + n % 5, u, v], r"2 \(weight\)"),
        ("time,badge,seen,room", lambda n, t, u, v: [t, u, v, f"R{n % 3}"], r"4 \(room\)"),
        ("% sym posweighted", lambda n, t, u, v: [u, v, n % 7 + 1, t], r"3 \(weight\)"),
        ("", lambda n, t, u, v: [t, u, v, f"C{u % 2}", f"C{v % 2}"], "column 4, column 5"),
        ("# sorted by time", lambda n, t, u, v: [t, u, v], None),
        ("v,w,t", lambda n, t, u, v: [u, v, t], None),
        ("time,start_node,end_node", lambda n, t, u, v: [t, u, v], None),
        ("u,v,called,minutes", lambda n, t, u, v: [u, v, UNIX + t, n % 7], r"4 \(minutes\)"),
        ("X1,X2,X3", lambda n, t, u, v: [t, u, v], None),
        (",0,1,2", lambda n, t, u, v: [n, u, v, t], "column 1"),
        ("time,from,to\ns,id,id", lambda n, t, u, v: [t, u, v], None),
        ("time,u,v", lambda n, t, u, v: [f"{t}.0" if n % 2 else t, u, v], None),
    ],
)
def test_what_is_declared_or_certain_reads_without_a_warning(read, header, cells, ignored):
    found, description, doubts = read(text_of(header, cells))
    assert (found, doubts) == (expected(MEETINGS), [])
    assert re.search(f"{ignored} ignored", description) if ignored else "ignored" not in description


def test_long_numbers_that_recur_are_nodes_and_no_unix_times(read):
    calls = [(t, 4915100000000 + u, 4915100000000 + v) for t, u, v in MEETINGS]
    assert read(text_of("", lambda n, t, u, v: [t, u, v], calls))[0] == expected(calls)


SIGHTINGS = [(100 + 20 * (n % 20), 1 + n // 20, RNG.randrange(10, 40)) for n in range(40)]


@pytest.mark.parametrize(
    ("header", "cells", "meetings", "cause"),
    [
        ("", lambda n, t, u, v: [u, v, t], SIGHTINGS, "column 1 or in column 3"),
        ("", lambda n, t, u, v: [n, t, u, v], MEETINGS, "number the rows"),
        ("", lambda n, t, u, v: [n, u, v, UNIX + t], MEETINGS, "number the rows"),
        ("", lambda n, t, u, v: [t, n % 3 + 1, u, v], MEETINGS, "column"),
        ("", lambda n, t, u, v: [u, v, t, t + 10], MEETINGS, "a start and an end"),
        ("", lambda n, t, u, v: [UNIX + t, UNIX + t + 10, u, v], MEETINGS, "a start and an end"),
        ("X,time,badge,seen", lambda n, t, u, v: [n, t, u, v], MEETINGS, "which two columns"),
        (
            "u,v,left_time,came_time",
            lambda n, t, u, v: [u, v, t + 5 + n % 9, t],
            MEETINGS,
            "an end",
        ),
        (
            "u,v,called,talk_time",
            lambda n, t, u, v: [u, v, UNIX + t, n * 7 % 30],
            MEETINGS,
            "talk_time or called",
        ),
        (
            "% sym posweighted",
            lambda n, t, u, v: [u, v, UNIX + t, n * 7 % 30],
            MEETINGS,
            "time or weight",
        ),
        (
            "time,who,whom,age1,age2",
            lambda n, t, u, v: [t, u, v, u + 9, v + 9],
            MEETINGS,
            "which two columns",
        ),
        ("u,v,id", lambda n, t, u, v: [u, v, t], MEETINGS, "no times"),
    ],
)
def test_a_refusal_prints_calls_that_run_and_one_is_right(read, header, cells, meetings, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        read(text_of(header, cells, meetings))
    calls = re.findall(r"(read_contacts\(.*?\)) \(--time-column", str(refusal.value))
    with warnings.catch_warnings(action="ignore"):
        assert expected(meetings) in [ups(*eval(call)) for call in calls]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("% sym posweighted\n1 2 3\n2 3 1\n", r"no times, but only column 3 \(weight\)"),
        ("source,target,rating\n1,2,3\n2,3,1\n", r"no times, but only column 3 \(rating\)"),
        ("time,to,weight\n1,a,3\n2,b,1\n", "no two columns may hold nodes"),
        (f"% sym dynamic\n1 2 +1 {UNIX}\n1 2 -1 {UNIX + 60}\n", "adds a link or removes one"),
        ("user_id,item_id,time\n0,0,5\n0,1,9\n", "numbers its own nodes"),
        ("node,src,node,dst,ts,duration\n82,81,1074478845,91\n", "6 names, and its rows only 4"),
        ("time,u,v\n20240301115959.5,a,b\n", "year first"),
        ("time,u,v\n20240301115959500,a,b\n", "year first"),
        ("later,a,b\n20,a,b\n40,b,c\n", "row 1 .* a contact without a time"),
        ("month,day,u,v\n1,30,a,b\n1,31,b,c\n2,1,a,c\n2,30,a,b\n", "may be day or month"),
        ("date,u,v,time\n2020-01-01,a,b,09:00\n2020-01-01,b,c,10:00\n", "time"),
        ("a b 2020-03-29 01:00 CET\nb c 2020-03-29 03:00 CEST\n", r"zones \(CEST, CET\)"),
        ("a,b,2020-10-25 02:30 Europe/Paris\n", "clocks change then"),
    ],
)
def test_a_list_that_has_no_sound_reading_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_a_default_reads_with_a_warning_that_shows_the_first_row(read):
    text = "140 1157 1232\n160 1157 1191\n500 1157 1232\n"
    found, _, (doubt,) = read(text)
    assert found == {(0, 1157, 1232), (1, 1157, 1191), (18, 1157, 1232)}
    assert "row 1 was read as a contact between 1157 and 1232 at time 140" in doubt
    assert read(text, time_column=1, link_columns=(2, 3))[::2] == (found, [])
    assert "between a and b at time 7" in read("source,target,zeit\na,b,7\nb,c,49\n")[2][0]


@pytest.mark.parametrize(
    ("header", "cells", "options", "doubt"),
    [
        ("u,v,end,start", lambda n, t, u, v: [u, v, t + 50 + n, t], {}, "end_column=3"),
        ("u,v,von,end", lambda n, t, u, v: [u, v, t, t + 50 + n], {}, "end_column=4"),
        ("u,v,time,duration_s", lambda n, t, u, v: [u, v, t, 40], {}, "duration_column=4"),
        ("", lambda n, t, u, v: [u, v, t, t + 30], {"time_column": 3}, "end_column=4"),
        ("", lambda n, t, u, v: [u, v, UNIX + t, 20 * (n % 4)], {}, "duration_column=4"),
        ("% sym signed", lambda n, t, u, v: [u, v, n % 3 - 1, t], {}, "negative weight"),
        ("% asym unweighted", lambda n, t, u, v: [u, v, 1, t], {}, "directed=True"),
        ("source,target,type,time", lambda n, t, u, v: [u, v, "Directed", t], {}, "directed=True"),
        ("u,v,time,direction", lambda n, t, u, v: [u, v, t, "in"], {}, "sets no direction"),
        ("time,u,v,state", lambda n, t, u, v: [t, u, v, ["up", "down"][n % 2]], {}, "switch"),
        ("time,usec,u,v", lambda n, t, u, v: [UNIX + t, n, u, v], {}, "a part of it"),
        ("date,time,u,v", lambda n, t, u, v: [20240301, t, u, v], {}, "a part of it"),
        ("time,u,v,tripduration", lambda n, t, u, v: [t, u, v, "5s"], {}, "duration_column=4"),
        ("time,end,u,v", lambda n, t, u, v: [t, "" if n < 9 else t + 5, u, v], {}, "end_column=2"),
        ("seconds,day,u,v", lambda n, t, u, v: [t, n // 9, u, v], {}, "a part of it"),
    ],
)
def test_what_goes_unused_and_may_matter_gets_a_warning(read, header, cells, options, doubt):
    found, _, doubts = read(text_of(header, cells), **options)
    assert found == expected(MEETINGS)
    assert doubt in " ".join(doubts)


def test_declared_sides_and_directions_hold_whatever_names_the_columns(read):
    text = "% bip unweighted\n1 1 1 5\n1 2 1 6\n2 1 1 7\n"
    assert read(text, 1, time_column=4, link_columns=(1, 2))[0] == {
        *[(0, "left 1", "right 1"), (1, "left 1", "right 2"), (2, "left 2", "right 1")]
    }
    text = "source,target,type,time\na,b,Mutual,0\nb,c,Directed,1\n"
    assert read(text, 1, directed=True)[0] == {(0, "a", "b"), (0, "b", "a"), (1, "b", "c")}


FORMS = {
    "AM and PM": lambda moment, n: f"{moment:%Y-%m-%d %I:%M:%S %p}",
    "a.m. in a cell": lambda moment, n: f"{moment:%Y-%m-%d|%I:%M:%S|%p}".replace("M", ".m."),
    "offsets": lambda moment, n: f"{moment + timedelta(hours=n % 3):%Y-%m-%d %H:%M:%S} +0{n % 3}00",
    "a column of zones": lambda moment, n: f"{moment - timedelta(hours=n % 2):%FT%T}|-0{n % 2}:00",
    "one named zone": lambda moment, n: f"{moment:%Y/%m/%d %H:%M:%S} CET",
    "a place": lambda moment, n: (
        f"{moment + timedelta(hours=9 * (n % 2)):%F %T} " + ["UTC", "Asia/Tokyo"][n % 2]
    ),
    "digits only": lambda moment, n: f"{moment:%Y%m%d%H%M%S}",
    "midnight beside a clock": lambda moment, n: f"{moment:%F} 00:00:00|{moment:%T}",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("mark", " ,")
@pytest.mark.parametrize("time_first", [False, True])
def test_every_token_of_a_time_counts(read, form, mark, time_first):
    meetings = [(t * 270, u, v) for t, u, v in MEETINGS]
    rows = []
    for n, (t, u, v) in enumerate(meetings):
        time = FORMS[form](datetime(2020, 2, 28, 17) + timedelta(seconds=t), n)
        rows.append(f"{time}|{u}|{v}" if time_first else f"{u}|{v}|{time}")
    found, description, doubts = read("\n".join(rows).replace("|", mark), 1800)
    assert (found, doubts) == (expected(meetings, 1800), [])
    assert "ignored" not in description


def test_a_column_with_a_role_of_its_own_is_no_part_of_a_time(read):
    text = "time,from,to\n2024-01-01 10:00,AM,JB\n2024-01-01 11:00,PM,JB\n"
    assert read(text, 3600)[0] == {(0, "AM", "JB"), (1, "JB", "PM")}
    text = "date,duration,u,v\n2024-01-01,00:30,a,b\n2024-01-02,00:10,b,c\n"
    assert read(text, 86400)[0] == {(0, "a", "b"), (1, "b", "c")}
    with pytest.raises(ValueError, match="holds ends"):
        read("u,v,end_time,duration\na,b,100,60\n", duration_column="duration")


def test_a_frames_types_count(read):
    frame = pd.DataFrame({"time": np.float32([0, 0.7, 1.4]), "u": [*"abc"], "v": "d"})
    found, _, (doubt,) = read(frame.assign(stay=pd.Timedelta(seconds=5)), 0.7)
    assert found == {(0, "a", "d"), (1, "b", "d"), (2, "c", "d")}
    assert "duration_column='stay'" in doubt


def test_a_clock_beside_a_full_time_is_not_joined_to_it(read):
    text = "DateTime,time,u,v\n2020-01-01 09:00,09:00,a,b\n2020-01-02 10:00,10:00,b,c\n"
    for options in ({}, {"time_column": "DateTime"}):
        assert read(text, 3600, **options)[0] == {(0, "a", "b"), (25, "b", "c")}


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %H:%M", "%d %b %Y %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p"]
)
def test_the_line_of_pandas_in_a_refusal_reads_the_list(read, form):
    days = [datetime(2019, 12, day, 9, 15) for day in (24, 26)]
    with pytest.raises(ValueError, match="year first") as refusal:
        read(f"time,u,v\n{days[0]:{form}},a,b\n{days[1]:{form}},b,c\n")
    frame = pd.read_csv("c.txt")
    exec(str(refusal.value).rpartition(" after ")[2])
    assert read(frame, 86400)[0] == {(0, "a", "b"), (2, "b", "c")}


def test_a_date_that_fits_two_formats_gets_a_line_for_each(read):
    with pytest.raises(ValueError, match="'%d/%m/%Y'.*, or after .*'%m/%d/%Y'"):
        read("time,u,v\n01/02/2020,a,b\n03/02/2020,b,c\n")


@given(st.lists(st.integers(0, 3 * 10**6), min_size=2, max_size=6), st.integers(0, 10**9 - 1))
def test_nanoseconds_are_exact_in_every_notation(tmp_path_factory, offsets, start):
    ticks = [UNIX * 10**9 + start + offset for offset in [0, 10**6 - 1, 10**6, *offsets]]
    right = expected([(t, "a", f"n{n}") for n, t in enumerate(ticks)], 10**6)
    file = tmp_path_factory.mktemp("contacts") / "c.csv"
    for length, spell in [
        (10**6, str),
        (0.001, lambda t: f"{t // 10**9}.{t % 10**9:09}"),
        (0.001, lambda t: pd.Timestamp(t).isoformat()),
    ]:
        file.write_text("time,u,v\n" + "".join(f"{spell(t)},a,n{n}\n" for n, t in enumerate(ticks)))
        assert ups(*read_contacts(file, length)) == right


CONTACT = st.tuples(st.integers(0, 90), st.integers(0, 50), st.integers(0, 2), st.integers(3, 4))


@given(st.lists(CONTACT, min_size=1, max_size=12), st.sampled_from([1, 7, 20]), st.booleans())
def test_a_contact_that_lasts_is_up_in_every_round_that_it_touches(contacts, length, directed):
    instants = [(t + k, u, v) for t, span, u, v in contacts for k in range(max(span, 1))]
    frame = pd.DataFrame(contacts, columns=["start", "duration", "u", "v"])
    frame["end"] = frame.start + frame.duration
    tenths = frame.assign(**{name: frame[name] / 10 for name in ("start", "duration", "end")})
    dated = frame.assign(
        **{name: pd.to_datetime(frame[name], unit="s", utc=True) for name in ("start", "end")},
        duration=pd.to_timedelta(frame.duration, unit="s"),
    )
    for source, unit in [(frame, length), (tenths, length / 10), (dated, length)]:
        for lasting in ({"end_column": "end"}, {"duration_column": "duration"}):
            with warnings.catch_warnings(action="ignore"):  # that all fall into one round
                found = read_contacts(source, unit, directed=directed, **lasting)
            assert ups(*found) == expected(instants, length)


@pytest.mark.parametrize(
    ("last", "options", "cause"),
    [
        ("5", {"end_column": 4}, "row 2 .* ends before it begins"),
        ("-1", {"duration_column": 4}, "row 2 .* ends before it begins"),
        ("long", {"duration_column": 4}, "row 2 .* has no duration"),
        ("2020-01-01", {"end_column": 4}, "only one of its start and its end is a date"),
        ("20", {"end_column": 4, "duration_column": 4}, "Give only one"),
        ("20", {"end_column": 3, "time_column": 3}, "two roles"),
        ("1e15", {"duration_column": 4}, "Raise round_length"),
    ],
)
def test_a_bad_end_or_duration_is_refused(read, last, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(f"u,v,time,until\na,b,10,{last}\n", **options)


def test_a_dataframe_is_read_by_its_labels_and_its_index(read):
    frame = pd.DataFrame(MEETINGS, columns=["when", "who", "whom"]).assign(tags=[[]] * 30)
    by_date = frame.set_index(pd.to_datetime(frame.when.to_numpy(), unit="s")).drop(columns="when")
    numbered = pd.DataFrame(MEETINGS)[[2, 0, 1]]
    for source, options in [
        (frame, {"time_column": "when", "link_columns": ("who", "whom")}),
        (frame.set_index("when"), {}),
        (by_date, {}),
        (numbered, {"time_column": 0, "link_columns": (1, 2)}),
    ]:
        assert read(source, **options)[::2] == (expected(MEETINGS), [])
    with pytest.raises(ValueError, match="Unknown label in link_columns 3"):
        read(numbered, time_column=1, link_columns=(2, 3))
    with pytest.raises(ValueError, match="skip_rows describes a file"):
        read(frame, skip_rows=1)
    with pytest.raises(ValueError, match="it is a list. Give a path or a pandas DataFrame"):
        read(MEETINGS)
