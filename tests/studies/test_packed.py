import gzip
import shutil

import pandas as pd
import pytest

import rbdo_bench as rb
from rbdo_bench.storage import packed
from rbdo_bench.storage.packed import PACKED
from rbdo_bench.storage.store import Store
from rbdo_bench.studies.merge import merged

from .in_process import in_process  # noqa: F401
from .test_store import play


@pytest.fixture
def folder(tmp_path):
    play(tmp_path)
    Store(tmp_path).set_packed(Store(tmp_path).records())
    return tmp_path


def test_packed_runs_load_merge_and_resume(folder):
    loose = [path.read_bytes() for path in (folder / "runs").iterdir()]
    assert sorted(gzip.decompress((folder / PACKED).read_bytes()).splitlines(True)) == sorted(loose)
    both = rb.load(folder).runs
    shutil.rmtree(folder / "runs")
    for study in (rb.load(folder), merged(folder)):
        pd.testing.assert_frame_equal(study.runs, both)
    pd.testing.assert_frame_equal(play(folder, seeds=4).runs.iloc[:3], both)
    assert len(list((folder / "runs").iterdir())) == 1
    assert rb.load(folder).runs.seed.tolist() == [0, 1, 2, 3]


def test_the_same_runs_give_the_same_bytes(folder, monkeypatch):
    before = (folder / PACKED).read_bytes()
    monkeypatch.setattr("time.time", lambda: 1e9)
    Store(folder).set_packed(Store(folder).records()[::-1])
    assert (folder / PACKED).read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda good: good[:-9],
        lambda good: good[:30] + bytes(8) + good[38:],
        lambda good: b"",
        lambda good: gzip.decompress(good),
        lambda good: gzip.compress(b"{}\n"),
    ],
)
def test_a_damaged_pack_is_refused_and_kept(folder, damage):
    damaged = damage((folder / PACKED).read_bytes())
    (folder / PACKED).write_bytes(damaged)
    for use in (rb.load, play):
        with pytest.raises(rb.InputError, match=f"{PACKED} is damaged"):
            use(folder)
    assert (folder / PACKED).read_bytes() == damaged


def test_a_pack_may_not_fill_the_memory(folder, monkeypatch):
    monkeypatch.setattr(packed, "MOST_BYTES", 2000)
    with pytest.raises(rb.InputError, match="more than 2,000 bytes"):
        rb.load(folder)
