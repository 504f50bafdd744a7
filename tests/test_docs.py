import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.examples import examples, run_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *filter(examples, sorted((ROOT / "docs").rglob("*.md")))]


@pytest.mark.filterwarnings("ignore::combgraph.ConvergenceWarning")  # Their chains are short.
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        run_examples(page)
    finally:
        plt.close("all")


def test_blocks_share_their_names_and_a_failure_gives_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n```py\nnot run\n```\n  ```python\n  1 / x\n  ```\n")
    with pytest.raises(ZeroDivisionError) as failure:
        run_examples(page)
    assert failure.traceback[-1].lineno + 1 == 8


def test_the_map_of_the_code_names_every_part_and_only_files_that_exist():
    text = (ROOT / "docs" / "code-map.md").read_text("utf-8")
    paths = set(re.findall(r"`([\w./]+(?:/|\.py|\.txt))`", text))
    assert not [
        p for p in paths if not (ROOT / p).exists() and not (ROOT / "combgraph" / p).exists()
    ]
    parts = {path.name for path in (ROOT / "combgraph").iterdir() if path.suffix in ("", ".py")}
    assert {name for name in parts if not name.startswith("__")} <= {p.rstrip("/") for p in paths}
