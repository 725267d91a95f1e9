import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import pytest

import coop_mab_env
from coop_mab_env import read_graph, read_losses
from coop_mab_env.graphs import files
from tests.helpers import DATA

AWKWARD = json.loads((DATA / "files" / "expected.json").read_text())
SETTLED_BY = {
    "title.txt": {"header": True},
    "count_line.txt": {"header": True},
    "id_first.csv": {"link_columns": ("a", "b")},
    "thousands.csv": {"decimal": "."},
    "one_way.txt": {"undirected": True},
    "numeric_header.csv": {"header": True},
    "id_column.csv": {"index_columns": 1},
    "ticker_T.csv": {"index_columns": 0},
    "shifts.csv": {"index_columns": 0},
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_file_reads_right_or_names_the_option_that_does(name):
    right, path = AWKWARD[name], DATA / "files" / name
    reader, options = getattr(coop_mab_env, right["reader"]), right.get("options", {})
    if name in SETTLED_BY and name != "id_first.csv":
        with pytest.raises(ValueError, match=f"{next(iter(SETTLED_BY[name]))}="):
            reader(path, **options)
    read = reader(path, **options, **SETTLED_BY.get(name, {}))
    if "degrees" in right:
        assert sorted(degree for _, degree in read.degree) == right["degrees"]
        for attribute, values in right.get("attribute", {}).items():
            assert sorted(value for *_, value in read.edges(data=attribute)) == values
    else:
        assert read.values == pytest.approx(np.array(right["values"]))
        assert list(read.arm_names) == right.get("names", list(read.arm_names))


def zipped(content, *names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("data/t.csv", "__MACOSX/._t.csv", "readme.html"):
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files_are_known_by_their_content(tmp_path, pack):
    (tmp_path / "g").write_bytes(pack(b"1 2\n2 3\n"))
    (tmp_path / "t").write_bytes(pack("a;b\n0,5;1\n".encode("utf-16")))
    assert list(read_graph(tmp_path / "g").edges()) == [(1, 2), (2, 3)]
    assert read_losses(tmp_path / "t").values.tolist() == [[0.5, 1]]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_cut_archive_is_refused_and_the_limit_is_on_the_content(tmp_path, pack, monkeypatch):
    packed = pack(b"1 2\n" * 10_000)
    (tmp_path / "g").write_bytes(packed[:-12])
    with pytest.raises(ValueError, match="pack it again"):
        read_graph(tmp_path / "g")
    (tmp_path / "g").write_bytes(packed)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read_graph(tmp_path / "g")


def test_an_archive_of_several_files_is_refused(tmp_path):
    (tmp_path / "g.zip").write_bytes(zipped(b"1 2\n", "a.txt", "b.txt"))
    with pytest.raises(ValueError, match=r"2 files \(a.txt, b.txt\)"):
        read_graph(tmp_path / "g.zip")
    with tarfile.open(tmp_path / "g.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "g.zip")
    with pytest.raises(ValueError, match="tar archive"):
        read_graph(tmp_path / "g.tar.gz")


def test_a_name_that_opens_with_a_tilde_needs_no_such_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~$open.csv").write_text("a,b\n0,1\n1,0\n")
    assert read_losses("~$open.csv").values.shape == (2, 2)
