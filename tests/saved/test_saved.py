"""Saved estimators load in every later release."""

import io
import json
import pickle

import joblib
import pytest
from sklearn.base import clone

import sklearn_jointimpute as package
from sklearn_jointimpute._persistence import FORMAT_VERSION
from sklearn_jointimpute.exceptions import FormatVersionError
from tests.saved.cases import FOLDER, estimators, fitted, outputs, survey

NAMES = list(estimators())
FIXTURES = sorted(FOLDER.glob("format_*/*.pickle"))


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, rows in expected.items():
        assert found[name] == [pytest.approx(row, abs=1e-9) for row in rows], name


def test_every_class_has_a_case():
    classes = {name for name in package.__all__ if isinstance(getattr(package, name), type)}
    assert {type(estimator).__name__ for estimator in estimators().values()} == classes


def test_every_format_has_fixtures():
    assert {path.parent.name for path in FIXTURES} == {
        f"format_{version}" for version in range(1, FORMAT_VERSION + 1)
    }
    assert {path.stem for path in FOLDER.glob(f"format_{FORMAT_VERSION}/*.pickle")} == set(NAMES)


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_fixtures_load_whole(path):
    loaded = pickle.loads(path.read_bytes())
    assert_same(outputs(loaded), json.loads(path.with_suffix(".json").read_text()))
    assert vars(loaded).keys() == vars(fitted(clone(loaded))).keys()


def test_a_loaded_imputer_goes_on_learning():
    loaded = pickle.loads((FOLDER / "format_1" / "balanced.pickle").read_bytes())
    before = loaded.cell_probabilities().donors
    assert loaded.partial_fit(survey()).cell_probabilities().donors.equals(2 * before)
    assert loaded.transform(survey()).cars.notna().all()


@pytest.mark.parametrize("name", NAMES)
def test_joblib_keeps_everything_also_when_memory_mapped(name, tmp_path):
    estimator = fitted(estimators()[name])
    joblib.dump(estimator, tmp_path / "saved")
    assert_same(outputs(joblib.load(tmp_path / "saved", mmap_mode="r")), outputs(estimator))


@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_names_only_numpy_and_public_classes(name):
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module.partition(".")[0] if module.startswith("numpy") else module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(fitted(estimators()[name])))).load()
    assert modules == {"numpy", "sklearn_jointimpute"}


@pytest.mark.parametrize("name", NAMES)
def test_a_newer_format_is_refused(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sklearn_jointimpute._persistence.FORMAT_VERSION", FORMAT_VERSION + 1)
        saved = pickle.dumps(fitted(estimators()[name]))
    with pytest.raises(FormatVersionError, match=f"format {FORMAT_VERSION + 1}.*Upgrade"):
        pickle.loads(saved)
