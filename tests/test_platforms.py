"""What Windows does differently, imitated on any system."""

import os
import subprocess
import sys

import pytest

import bayescr as bcr


def test_saving_over_an_open_file_is_a_clear_error_and_loses_nothing(mice, tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Access is denied")

    path = tmp_path / "fit.nc"
    path.write_bytes(b"an earlier fit")
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(bcr.InputError, match=r"fit\.nc.*open in a program.*Close it"):
        bcr.Model(mice).exact(draws=10).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"an earlier fit"


def test_nobody_is_told_to_install_a_compiler():
    # PyTensor gives its advice on Windows alone, in this function, which it calls as it is imported.
    code = """if True:
        import logging, os, sys
        import bayescr
        from pytensor import configdefaults
        os.environ["PATH"] = ""
        sys.platform = "win32"
        print(repr(configdefaults._get_cxx_default()))
        logging.getLogger(configdefaults.__name__).warning("Some other warning")
    """
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert outcome.stdout == "''\n"
    assert outcome.stderr == "Some other warning\n"
