"""Compressed files are known by their first bytes, whatever settings they were written with."""

import bz2

import pytest

import bayescr as bcr


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_is_read_at_every_level_of_compression(tmp_path, level):
    path = tmp_path / "lives.csv.bz2"
    path.write_bytes(bz2.compress(b"hours,status\n12,1\n30,1\n45,0\n", level))
    assert bcr.read(path).to_frame()["time"].tolist() == [12, 30, 45]
