import numpy as np
import pandas as pd
import pytest

from sklearn_jointimpute.__main__ import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder. A failure must be one line, and leave no file."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        try:
            returned = main([*line.split(), *more])
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed.err
        if status:
            assert printed.err.startswith("jointimpute: error: ")
            assert printed.err.count("\n") == 1
            assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return printed

    return run


@pytest.fixture
def survey(tmp_path):
    """Give 240 rows in 12 PSUs, saved as in.csv. Most women vote yes, and most men no."""
    rng, size = np.random.default_rng(0), 240
    sex = rng.choice(["f", "m"], size)
    frame = pd.DataFrame(
        {
            "id": np.arange(size),
            "income": rng.normal(1000, 100, size).round(),
            "psu": np.arange(size) % 12,
            "sex": sex,
            "stratum": np.arange(size) % 3,
            "vote": np.where((sex == "f") == (rng.random(size) < 0.9), "yes", "no"),
            "w": rng.integers(1, 4, size),
        }
    )
    for item in "vote", "income":
        frame[item] = frame[item].mask(rng.random(size) < 0.25)
    frame.to_csv(tmp_path / "in.csv", index=False)
    return frame
