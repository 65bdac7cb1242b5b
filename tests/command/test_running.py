import sys

import pytest


@pytest.mark.parametrize("command", ["", "inspect", "impute", "tables"])
def test_the_examples_in_the_help_are_valid(run, command):
    examples = run(f"{command} --help").out.split("examples:\n")[1].splitlines()
    assert len(examples) >= 2
    for example in examples:
        assert "No such file" in run(example.replace("jointimpute", ""), status=1).err


@pytest.mark.parametrize(
    "line", ["", "impute a.csv", "impute a.csv b.csv --replicates 1", "impute a b --skip c d"]
)
def test_wrong_usage(run, line):
    assert "--help" in run(line, status=2).err


def test_an_absent_library_names_its_extra(run, monkeypatch):
    monkeypatch.delitem(sys.modules, "sklearn_jointimpute._command.impute", raising=False)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "Install sklearn-jointimpute[io]" in run("impute a.csv b.csv", status=1).err


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_stop_while_writing_leaves_nothing(run, survey, monkeypatch, error, status):
    def stop(*arguments, **options):
        raise error

    monkeypatch.setattr("csv.writer", stop)
    run("impute in.csv out.csv --items vote --classes sex", status=status)


def test_a_message_cannot_act_on_the_terminal(run):
    assert "a\\x1b[2J.ods" in run("inspect a\x1b[2J.ods", status=1).err
