import json
import subprocess
import sys

IMPORTS = {
    "absolute": ("from toy.deep.callee import value", "value()"),
    "wrapped": ("from toy.deep.callee import (\n    value as other,\n)", "other()"),
    "relative": ("from .deep.callee import value", "value()"),
    "module": ("from toy.deep import callee", "callee.value()"),
    "dotted": ("import toy.deep.callee", "toy.deep.callee.value()"),
    "renamed": ("import toy.deep.callee as far", "far.value()"),
    "package": ("from . import deep", "deep.callee.value()"),
    "passed_on": ("from toy.deep import value", "value()"),
    "star": ("from toy.deep.callee import *", "value()"),
    "indented": ("if True:\n    from toy.deep.callee import value", "value()"),
    "constant": ("from toy.deep.numbers import NUMBER", "NUMBER"),
}
HEAD = "from combgraph._base.compiling import kernel\n"
RUN = f"""
import importlib, json
kernels = [importlib.import_module("toy." + name).outer for name in {list(IMPORTS)}]
print(json.dumps([(kernel(), len(kernel.stats.cache_hits)) for kernel in kernels]))
"""


def test_an_edit_in_another_file_is_seen_through_every_form_of_import(tmp_path):
    deep = tmp_path / "toy" / "deep"
    deep.mkdir(parents=True)
    (deep.parent / "__init__.py").touch()
    (deep / "__init__.py").write_text("from .callee import value\n")
    for name, (line, call) in IMPORTS.items():
        source = f"{HEAD}{line}\n@kernel\ndef outer():\n    return {call}\n"
        (deep.parent / f"{name}.py").write_text(source)

    def results(number):
        (deep / "numbers.py").write_text(f"NUMBER = {number}\n")
        (deep / "callee.py").write_text(f"{HEAD}@kernel\ndef value():\n    return {number}\n")
        printed = subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path)
        return {tuple(result) for result in json.loads(printed)}

    assert results(1) == {(1, 0)}
    assert results(1) == {(1, 1)}  # from the cache, so that the next line means something
    assert results(22) == {(22, 0)}
