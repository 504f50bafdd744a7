import doctest
import inspect

import pytest

import adapters

FUNCTIONS = [name for name in adapters.__all__ if inspect.isfunction(getattr(adapters, name))]
FUNCTIONS.remove("form_logic")  # Only `read_survey` can write its argument.


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_adapter_or_reader_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = getattr(adapters, name)
    names = vars(inspect.getmodule(function)) | {"adapters": adapters}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, tried = runner.run(example)
    assert tried and not failed
