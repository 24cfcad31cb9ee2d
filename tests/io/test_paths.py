import json

import pytest

from distbreak import DistbreakError
from distbreak.io.paths import expand, filesystem, is_url, name_of, stamp


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    root = request.getfixturevalue("s3") if request.param == "s3" else str(tmp_path)
    system, inner = filesystem(root)
    for name in ("b.csv", "a.csv", ".hidden", "_SUCCESS", "year=1/c.csv", "d.zarr/zarr.json"):
        system.makedirs(f"{inner}/data/{name}".rpartition("/")[0], exist_ok=True)
        system.pipe_file(f"{inner}/data/{name}", b"{}")
    return f"{root}/data"


def test_folders_globs_and_lists_become_sorted_files(root):
    everything = [f"{root}/{name}" for name in ("a.csv", "b.csv", "d.zarr", "year=1/c.csv")]
    assert expand(f"{root}/") == everything
    assert (
        expand(f"{root}/*.csv") == expand([f"{root}/b.csv", f"{root}/[ab].csv"]) == everything[:2]
    )
    assert expand(f"{root}/**/c.csv") == everything[3:]


def test_a_missing_name_gets_its_near_match(root):
    with pytest.raises(DistbreakError, match=r"does not exist\. Did you mean 'd\.zarr'"):
        expand(f"{root}/d.zar")
    with pytest.raises(DistbreakError, match=r"No file matches .* Did you mean 'year=1'"):
        expand(f"{root}/year1/*.csv")


def test_stamps_change_with_the_content_of_a_file_or_a_store(root):
    paths = expand(root)
    before = json.loads(json.dumps(stamp(paths)))
    assert stamp(paths) == before
    system, inner = filesystem(root)
    system.pipe_file(f"{inner}/a.csv", b"[1]")
    system.pipe_file(f"{inner}/d.zarr/chunk", b"1")
    assert [a != b for a, b in zip(stamp(paths), before, strict=True)] == [True, False, True, False]


def test_local_names_become_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a[1].csv").touch()
    assert expand("a[1].csv") == expand(f"file://{tmp_path}/*") == [str(tmp_path / "a[1].csv")]
    assert [is_url(p) for p in ("s3://a/b", "zip://a::s3://b", "C://a", "a/b")] == [1, 1, 0, 0]


def test_the_name_in_a_url_is_that_of_the_data():
    urls = ["s3://b/a.csv?versionId=1", "zip://a.csv::/x/all.zip", "simplecache::s3://b/a.csv"]
    assert set(map(name_of, urls)) == {"a.csv"}


def test_what_cannot_be_read_is_named(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "link.csv").symlink_to(tmp_path / "gone")
    refusals = {
        "holds no files": tmp_path / "empty",
        r"Cannot read .*link\.csv": tmp_path / "*.csv",
        "Name a file, a glob": 7,
        "list of files is empty": [],
        "Cannot open nonsense://": "nonsense://a/b",
    }
    for cause, path in refusals.items():
        with pytest.raises(DistbreakError, match=cause):
            expand(path)
