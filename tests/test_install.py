import ast
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[1]
USE_A_KERNEL = """
import numpy as np
from combgraph._base.random import fill_uniform, new_stream
fill_uniform(new_stream(np.random.SeedSequence(1)), np.zeros(1))
print(len(fill_uniform.stats.cache_misses), len(fill_uniform.stats.cache_hits))
"""


def python(*arguments, **options):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize("package", ["combgraph", "adapters"])
def test_every_public_name_exists_and_is_documented(package):
    module = importlib.import_module(package)
    assert len(module.__all__) > 10
    for name in module.__all__:
        value = getattr(module, name)
        assert value.__doc__, name
        assert isinstance(value, ModuleType) == (name in ("checks", "plots", "testing"))


def test_adapters_reach_only_public_names_through_cg():
    public = importlib.import_module("combgraph").__all__
    used = {
        node.attr
        for path in (ROOT / "adapters").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("cg", "combgraph")
    }
    assert "Constraints" in used and used <= set(public)


@pytest.mark.parametrize("words", [("-c", "import combgraph, adapters"), ("-m", "combgraph", "-h")])
def test_starting_imports_no_heavy_library(words):
    log = python("-X", "importtime", *words, cwd=ROOT).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "combgraph" in imported
    assert not imported & {"matplotlib", "networkx", "numba", "numpy", "ortools", "pandas"}


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved in Linux's way")
def test_a_read_only_install_keeps_its_kernels_in_the_users_cache(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "combgraph", tmp_path / "combgraph", ignore=ignore)
    # Root ignores permissions, but nobody can make a folder where a file is in the way.
    (package / "_base" / "__pycache__").touch()
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def compiled_and_loaded(cache):
        options = {"cwd": tmp_path, "env": env | {"XDG_CACHE_HOME": str(cache)}}
        return python("-c", USE_A_KERNEL, **options).stdout.split()

    assert compiled_and_loaded(tmp_path / "cache") == ["1", "0"]
    assert list((tmp_path / "cache" / "numba").rglob("*.nbc"))
    assert compiled_and_loaded(tmp_path / "cache") == ["0", "1"]
    assert compiled_and_loaded(package / "py.typed" / "no cache at all") == ["1", "0"]
