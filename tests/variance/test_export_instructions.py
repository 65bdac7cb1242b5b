"""The lines for R, Stata and SAS."""

import numpy as np
import pytest

from sklearn_jointimpute._variance.instructions import free_name, instructions, is_plain
from sklearn_jointimpute._variance.raking import shrunk


def flat(*arguments):
    lines = instructions("w", "rep_", *arguments)
    return [" ".join(lines[name].replace("///", "").split()) for name in ("R", "Stata", "SAS")]


def test_one_scale_is_declared_as_fays_method():
    r, stata, sas = flat(np.full(4, 1 / (4 * 0.7**2)), 3, True)
    assert "scale = 0.510204081632653, rscales = rep(1, 4), mse = TRUE) design$degf <- 3" in r
    assert stata == "svyset [pweight=w], brrweight(rep_*) fay(0.3) vce(brr) dof(3) mse"
    assert "varmethod=brr(fay=0.3); weight w; repweights rep_1-rep_4 / df=3;" in sas


def test_plain_half_samples_have_no_coefficient():
    _, stata, sas = flat(np.full(3, 1 / 3), 2, False)
    assert stata.endswith("fay(0) vce(brr) dof(2)")
    assert "varmethod=brr;" in sas


@pytest.mark.parametrize(("scales", "listed"), [([0.5, 0.75], "0.5 0.75"), ([0.1] * 2, "0.1 0.1")])
def test_other_scales_are_listed(scales, listed):
    r, stata, sas = flat(np.array(scales), 1, True)
    assert f"scale = 1, rscales = c({listed.replace(' ', ', ')})" in r
    assert f"jkrweight(rep_*, multiplier({listed})) vce(jackknife)" in stata
    assert (
        f"varmethod=jackknife; weight w; repweights rep_1-rep_2 / df=1 jkcoefs=({listed});" in sas
    )


def test_a_long_stata_command_is_continued():
    *leading, last = instructions("w", "r_", np.linspace(0.1, 1, 40), 9, True)["Stata"].splitlines()
    assert len(leading) > 3
    assert all(line.endswith(" ///") for line in leading)
    assert not last.endswith("///")


@pytest.mark.parametrize(
    "name", ["a b", "w;", "w\n", "_n", "1w", "é", "in", "NA", "w" * 33, 3, "W"]
)
def test_a_name_that_some_program_would_misread_is_not_plain(name):
    assert is_plain("weight", [name, "weight"])
    assert not is_plain(name, [name, "w"])


def test_new_names_clash_in_no_program():
    assert free_name("full_weight", ["Full Weight", "full_weight2"]) == "full_weight3"
    assert free_name("replicate", ["REPLICATE_id"], "_") == "replicate2_"


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_shrinking_keeps_the_variance_and_leaves_no_weight_negative(size):
    rng = np.random.default_rng(0)
    deviations, weights = size * rng.normal(size=(50, 7)), rng.uniform(1, 9, 50)
    replicates, scale = shrunk(deviations.copy(), weights, 0.01)
    assert replicates.min() > 0
    np.testing.assert_allclose((replicates - weights[:, None]) * scale**0.5, deviations, 1e-6)
    fay = float(flat(np.full(7, scale), 6, True)[1].split("fay(")[1].split(")")[0])
    assert 1 / (7 * (1 - fay) ** 2) == pytest.approx(scale, rel=1e-9)
