import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import plals_core
import plals_mle
from plals_core import DataError
from plals_mle.kernels import solver

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize("options", [{}, {"n_pieces": 1}, {"n_pieces": "auto"}, {"cuts": [100, 20], "origin": [60, 0]}])
def test_everything_survives_saving_without_a_refit(motor_ages, stopped, tmp_path, monkeypatch, options, quiet):
    fit = plals_mle.fit(stopped(motor_ages, 150), **options)
    for result in (fit, fit.bootstrap(200, rng=1)):
        result.save(tmp_path / "result.json")
        with monkeypatch.context() as patch:
            patch.delattr(solver, "maximise")
            loaded = plals_mle.load(tmp_path / "result.json")
        assert repr(loaded) == repr(result)
        assert [type(caution) for caution in loaded.warnings] == [type(caution) for caution in result.warnings]
        assert getattr(loaded, "fit", loaded).settings == fit.settings
        assert_array_equal(loaded.data.gaps, fit.data.gaps)
        assert_array_equal(plals_core.load(tmp_path / "result.json").b, result.model.b)
        pd.testing.assert_frame_equal(loaded.summary(), result.summary(), check_exact=True)


def test_a_new_process_gives_identical_reliability(motor_fit, tmp_path):
    results = {"fit.json": motor_fit, "boot.json": motor_fit.bootstrap(300, rng=1)}
    for name, result in results.items():
        result.save(tmp_path / name)
    code = (
        "import pickle, sys, plals_mle; "
        "pickle.dump([plals_mle.load(name).reliability([200], [0.5]) for name in sys.argv[1:]], sys.stdout.buffer)"
    )
    output = subprocess.run([sys.executable, "-c", code, *results], cwd=tmp_path, capture_output=True, check=True)
    for found, result in zip(pickle.loads(output.stdout), results.values(), strict=True):
        pd.testing.assert_frame_equal(found, result.reliability([200], [0.5]), check_exact=True)


def test_files_of_format_version_1_still_open(motor_fit):
    fit, boot = plals_mle.load(SAVED / "fit-v1.json"), plals_mle.load(SAVED / "bootstrap-v1.json")
    assert repr(fit) == repr(boot.fit) == repr(motor_fit)
    assert fit.settings == motor_fit.settings
    assert boot.model.shape == (20,)
    assert boot.reliability()["estimate"][0] == pytest.approx(221.356785915)


@pytest.mark.parametrize(
    ("old", "new", "message"), [("4.27", "4.72", "damaged"), ('"format_version": 1', '"format_version": 99', "newer")]
)
def test_a_changed_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "fit.json").write_text((SAVED / "fit-v1.json").read_text().replace(old, new))
    with pytest.raises(DataError, match=message):
        plals_mle.load(tmp_path / "fit.json")
