"""Each step from an older saved format, and what a pickle names."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import sklearn_jointimpute as package
from sklearn_jointimpute import _persistence as persistence
from sklearn_jointimpute.exceptions import FormatVersionError
from tests.saved.cases import survey

FORMAT_1 = Path(__file__).parent / "saved" / "format_1"


class Raw:
    """Takes the place of a class, to show a state as it was saved."""

    def __setstate__(self, state):
        self.state = state


class RawUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return Raw if module == package.__name__ else super().find_class(module, name)


def raw_and_loaded(name):
    with (FORMAT_1 / f"{name}.pickle").open("rb") as file:
        state = RawUnpickler(file).load().state
    return state, pickle.loads((FORMAT_1 / f"{name}.pickle").read_bytes())


def test_every_older_format_has_its_steps():
    assert list(persistence.MIGRATIONS) == list(range(1, persistence.FORMAT_VERSION))


@pytest.mark.parametrize("name", ["bootstrap", "jackknife", "replicates"])
def test_a_dense_covariance_comes_back_to_the_last_bit(name):
    state, loaded = raw_and_loaded(name)
    assert np.nanmax(np.abs(np.triu(state["covariance_"], 1))) > 0
    assert_array_equal(loaded.covariance_, state["covariance_"])
    assert_array_equal(pickle.loads(pickle.dumps(loaded)).covariance_, state["covariance_"])


@pytest.mark.parametrize("is_default", [True, False])
def test_only_the_default_statistic_has_label_columns(is_default):
    state = {"_is_default": is_default, "proportions_": "the estimator"}
    persistence._name_the_labelling_step(state)
    assert state == {
        "_labelling": "the estimator" if is_default else None,
        "proportions_": "the estimator",
    }


@pytest.mark.parametrize("name", ["random", "joint", "balanced"])
def test_an_older_hot_deck_has_no_skips_and_goes_on_learning(name):
    state, loaded = raw_and_loaded(name)
    assert "_plan" not in state
    assert loaded.skips is None
    donors = loaded.cell_probabilities()["donors"].sum()
    assert loaded.partial_fit(survey()).cell_probabilities()["donors"].sum() == 2 * donors


@pytest.mark.parametrize("step", [s for steps in persistence.MIGRATIONS.values() for s in steps])
def test_a_step_leaves_an_unfitted_state_alone(step):
    state = {"items": None, "estimator": None}
    step(state)
    assert state == {"items": None, "estimator": None}


def test_steps_run_in_order_from_the_saved_format(monkeypatch):
    steps = {n: [lambda state, n=n: state["seen"].append(n)] for n in (1, 2, 3)}
    monkeypatch.setattr(persistence, "MIGRATIONS", steps)
    monkeypatch.setattr(persistence, "FORMAT_VERSION", 4)
    for version, seen in (1, [1, 2, 3]), (3, [3]), (4, []):
        assert persistence.migrated(Raw, {"_format_version": version, "seen": []})["seen"] == seen


def test_a_parameter_added_since_gets_its_default():
    state = package.JointHotDeckImputer(min_donors=7, tol=0.5).__getstate__()
    del state["tol"]
    loaded = package.restore("JointHotDeckImputer")
    loaded.__setstate__(state | {"_format_version": 1})
    assert loaded.get_params() == package.JointHotDeckImputer(min_donors=7).get_params()


@pytest.mark.parametrize("version", [None, 0, "1"])
def test_an_unknown_format_is_refused(version):
    with pytest.raises(FormatVersionError, match="was saved in format"):
        persistence.migrated(Raw, {"_format_version": version})


def test_a_class_of_a_later_release_is_refused():
    with pytest.raises(FormatVersionError, match=r"no FutureImputer.*Upgrade"):
        package.restore("FutureImputer")


class JointHotDeckImputer(package.JointHotDeckImputer):
    """A user's subclass, under the same name."""


def test_a_subclass_stays_a_subclass():
    fitted = JointHotDeckImputer().fit([["a"], [None]])
    for loaded in pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted):
        assert type(loaded) is JointHotDeckImputer
        assert loaded.transform([[None]]) == [["a"]]


def test_a_sparse_matrix_is_saved_as_arrays():
    matrix = sparse.csr_array([[0.0, 2.0, 0.0], [0.0, 0.0, 0.0]])
    saved = pickle.dumps(persistence.pack_matrix(matrix))
    assert b"scipy" not in saved
    assert_array_equal(persistence.unpack_matrix(pickle.loads(saved)).toarray(), matrix.toarray())
