"""Run the ```python blocks of a Markdown page. It needs no pytest, so it can try a bare install."""

import re
import sys
import textwrap
from pathlib import Path

BLOCK = re.compile(r"^( *)```python\b.*\n((?:.*\n)*?)\1```", re.MULTILINE)


def examples(page):
    """Each block, padded so that a traceback gives the page's own line numbers."""
    text = page.read_text("utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        for block in BLOCK.finditer(text)
    ]


def run_examples(page):
    """Run the blocks in order, in one namespace, and return it."""
    blocks, namespace = examples(page), {"__name__": "__main__"}
    assert blocks, f"{page} has no example"
    for block in blocks:
        exec(compile(block, str(page), "exec"), namespace)
    return namespace


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]))
