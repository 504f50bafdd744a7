"""Programs written against a release keep working: `released.txt` lists what they may use."""

import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import combgraph as cg

LINES = Path(__file__).with_name("released.txt").read_text().splitlines()


def arguments(function):
    """The named arguments, as `name`, `name=default`, and `*` before those taken only by name."""
    found, by_name = [], False
    for argument in inspect.signature(function).parameters.values():
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        if argument.kind is argument.KEYWORD_ONLY and not by_name:
            found, by_name = [*found, "*"], True
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        found.append(argument.name + default.replace(" ", ""))
    return found


def test_every_released_name_imports_and_takes_its_arguments():
    for line in LINES:
        module, name, *released = line.split()
        value = import_module(module)
        for part in name.split("."):
            value = getattr(value, part)
        if released:
            now = arguments(value)
            by_position = released[: released.index("*")] if "*" in released else released
            assert now[: len(by_position)] == by_position, line
            assert set(released) - {"*"} <= set(now), line
            assert all("=" in new or new == "*" for new in set(now) - set(released)), line


def test_an_old_path_gives_the_same_module_and_not_a_copy():
    assert import_module("combgraph.prediction").Prediction is cg.Prediction
    old = import_module("combgraph.predicting.replicates")
    assert old is import_module("combgraph.results.prediction.replicates")
    with pytest.raises(ModuleNotFoundError):
        import_module("combgraph.predicting.nothing")


def test_checks_and_plots_are_there_after_a_bare_import():
    code = "import combgraph as cg; cg.checks.check_all; cg.plots.forest; cg.prediction.predict"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["predict", "replicate", "check", "contrast", "report"])
def test_help_shows_and_describes_every_argument_of_a_method(name):
    method = getattr(cg.Fit, name)
    described = inspect.getdoc(method).partition("Parameters\n----------\n")[2]
    headings = ", ".join(line for line in described.splitlines() if not line.startswith(" "))
    assert set(headings.split(", ")) == set(inspect.signature(method).parameters) - {"self"}
