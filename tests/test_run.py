"""The set-up script, with its child processes recorded and not run. CI runs it for real."""

import subprocess
import sys

import pytest

import run


@pytest.fixture
def calls(tmp_path, monkeypatch):
    (tmp_path / ".venv").mkdir()
    (tmp_path / "pyproject.toml").write_text("one")
    monkeypatch.setattr(run, "ROOT", str(tmp_path))
    monkeypatch.setattr(run, "VENV", str(tmp_path / ".venv"))
    calls = []
    monkeypatch.setattr(subprocess, "call", lambda words, **_: calls.append(words) or 0)
    monkeypatch.setattr(run, "wait_for", lambda words, **_: calls.append(words) or 7)
    return calls


def test_it_installs_only_what_is_new(calls, tmp_path):
    for command in ("demo", "demo", "test", "demo", "test"):
        run.main([command])
    (tmp_path / "pyproject.toml").write_text("two")
    run.main(["test"])
    assert [words[-1] for words in calls if "install" in words] == [".", ".[test]", ".[test]"]


def test_arguments_and_the_exit_status_are_passed_on(calls):
    assert run.main(["demo", "--seed", "3"]) == 7
    assert calls[-1][1:] == ["-m", "combgraph", "demo", "--out", "demo", "--seed", "3"]
    assert run.main(["test", "-k", "a or b"]) == 7
    assert calls[-1][-2:] == ["-k", "a or b"]


def test_a_failed_install_is_explained_and_tried_again(calls, monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda words, **_: int("install" in words))
    for _ in range(2):
        with pytest.raises(SystemExit, match="The install failed"):
            run.main(["demo"])


def test_an_old_python_is_told_so(calls, monkeypatch):
    monkeypatch.setattr(run, "OLDEST_PYTHON", (3, sys.version_info.minor + 1))
    with pytest.raises(SystemExit, match="needs Python"):
        run.main(["demo"])
    assert not calls


def test_an_unknown_command_gets_the_usage(calls, capsys):
    assert run.main(["dmeo"]) == 2 and not calls
    assert "python3 run.py demo" in capsys.readouterr().out
