"""The gallery script that completes a user's own file. ``tests/command`` tests its flags."""

import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from tests.io.helpers import CLEAN, parse, saved

SCRIPT = str(Path(__file__).parents[1] / "doc" / "examples" / "plot_survey_file.py")
matplotlib.use("agg")


def test_it_keeps_its_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, CLEAN.replace("M,,", "m,-9,"), "cp1252")
    flags = (
        "in.csv out.csv --items pain --classes sex --weight weight --missing -9 --decimal . "
        "--encoding cp1252 --ignore-case --keep-labels --seed 1 --picture chart.svg"
    )
    monkeypatch.setattr(sys, "argv", [SCRIPT, *flags.split()])
    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_path(SCRIPT, run_name="__main__")
    rows = parse(Path("out.csv").read_text("cp1252"))
    assert rows[-1] == ["008", "m", "Mild", "1.10", "", "1"]
    assert "Sévère" in Path("chart.svg").read_text("utf-8")


def test_without_arguments_it_completes_the_chilean_survey(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [SCRIPT])
    monkeypatch.setattr(plt, "show", lambda: None)
    names = runpy.run_path(SCRIPT, run_name="__main__")
    plt.close("all")
    assert names["changed"]["vote_imputed"].sum() == 168
    assert names["changed"]["vote"].notna().all()
    assert "168 (6%)" in capsys.readouterr().out
