import json
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))


def outputs(notebook):
    return [output for cell in notebook["cells"] for output in cell.get("outputs", ())]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_without_a_warning(name, tmp_path, monkeypatch, request):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    if name == "waterfowl":
        source = request.getfixturevalue("public_data") / "waterfowl"
        monkeypatch.setenv("WATERFOWL_SOURCE", str(source))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    (tmp_path / "notebooks").mkdir()
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path / "notebooks", timeout=600)
    assert not [output for output in outputs(notebook) if "Warning" in output.get("text", "")]
    assert any("image/png" in output.get("data", ()) for output in outputs(notebook))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_executed_small_and_without_local_paths(name):
    text = (ROOT / "notebooks" / f"{name}.ipynb").read_text("utf-8")
    notebook = json.loads(text)
    counts = [cell["execution_count"] for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert len(text) < 300_000
    for output in outputs(notebook):
        assert output["output_type"] != "error" and output.get("name") != "stderr"
        output.get("data", {}).pop("image/png", None)
        assert not re.search(r'["\s]/\w+/', json.dumps(output))
