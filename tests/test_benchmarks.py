import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMBER = r"\d[\d,]*(\.\d+)?"
# What each command must print. No time is held to a bound.
EXPECTED = {
    "calibration": [r"3 replications each", r"matching.* True"],
    "memory": [rf"20 birds over 40 years.* peak {NUMBER} MiB", r"ten times the years"],
    "paper": [
        r"## curves",
        r"## table2",
        r"## nuts",
        r"## pseudo_marginal",
        r"## agreement",
        r"## k77",
    ],
    "peer": [r"\d+ iterations at [\d.e+]+ ms|combreg was not run"],
    "prediction": [r"Default width over that with draws=400"],
    "reading": [
        r"turnover +Intercept.* 0 +6 +True +True",
        r"unringed +Intercept.* 6 +6 +True +True",
    ],
    "scaling": [
        rf"{NUMBER} times as fast",
        rf"ten times the observations.* {NUMBER} MiB",
        r"colony\(20, 1\):.* RMSE 0\.\d",
        rf"--help: {NUMBER} s",
    ],
    "speed": [r"survey\(20, 10\)", rf"exact +{NUMBER} +{NUMBER}"],
    "verification": [r"shuffled network.* yes", r"bad 3 by 3 block +no", r"its matchings.* yes"],
}


def test_every_benchmark_with_a_quick_mode_is_listed():
    folder = ROOT / "benchmarks"
    quick = [path for path in folder.rglob("*.py") if '"--quick"' in path.read_text("utf-8")]
    assert {Path(path.relative_to(folder).parts[0]).stem for path in quick} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_quick_run_prints_its_figures(name, tmp_path):
    result = subprocess.run(
        [sys.executable, "-m", f"benchmarks.{name}", "--quick"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert not [text for text in EXPECTED[name] if not re.search(text, result.stdout)], (
        result.stdout
    )
