"""Saving: permissions, errors and ``~``."""

import os
import stat
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import plals_bayes
import plals_core
import plals_mle
from plals_core import files


@pytest.fixture(params=["fit", "posterior"])
def result(request, motors, motors_posterior):
    return plals_mle.fit(motors) if request.param == "fit" else motors_posterior


def test_read_only_file_is_not_replaced(result, tmp_path):
    (path := tmp_path / "kept").write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="kept: it is read-only"):
        result.save(path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("kept", "old")]


def test_private_file_stays_private_while_it_is_written(result, tmp_path, monkeypatch):
    (path := tmp_path / "private").touch()
    path.chmod(0o600)
    modes = []
    monkeypatch.setattr(os, "fsync", lambda file: modes.append(stat.S_IMODE(os.fstat(file).st_mode)))
    result.save(path)
    assert [*modes, stat.S_IMODE(path.stat().st_mode)] == [0o600, 0o600]


def test_new_file_gets_the_usual_mode(tmp_path):
    (tmp_path / "usual").touch()
    files.write_csv(tmp_path / "new", pd.DataFrame({"a": [1]}))
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_error_names_the_users_file_and_not_the_temporary_one(result, tmp_path, monkeypatch):
    def full(temporary, _target):
        raise OSError(28, "No space left on device", str(temporary))

    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(OSError, match="mine: No space left") as error:
        result.save(tmp_path / "mine")
    assert ".tmp" not in str(error.value)
    assert not list(tmp_path.iterdir())


def test_tilde_is_the_home_folder(result, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    result.save("~/saved")
    assert (tmp_path / "saved").exists()
    assert_array_equal(plals_core.load("~/saved").b, result.model.b)


def test_which_component_failed_survives_saving(result, tmp_path):
    frame = pd.DataFrame({"Left": [102, 84, 30, 75, 20], "Right": [65, 148, 99, 12, 50]})
    data = replace(result, data=plals_core.LoadShareData.from_failure_times(frame))
    data.save(tmp_path / "saved")
    records = (plals_mle if isinstance(result, plals_mle.Fit) else plals_bayes).load(tmp_path / "saved").data._records
    assert (records.components.tolist(), records.times.tolist()) == (["Left", "Right"], frame.to_numpy().tolist())
