"""Reading a saved fit."""

import os
from pathlib import Path
from typing import Any

from combgraph.blocks.solver.given import Solve
from combgraph.constraints.from_solver import FromSolver
from combgraph.design.specification import Specification
from combgraph.errors import CombgraphError
from combgraph.results.draws import Draws
from combgraph.results.saving import netcdf
from combgraph.results.saving.findings import restore_findings
from combgraph.results.saving.rules import restored_constraints
from combgraph.results.saving.writing import coefficient_names


def read(path: str | os.PathLike[str], solve: Solve | None = None) -> tuple[Draws, dict[str, Any]]:
    """The draws and the notes of a saved fit; see `combgraph.load`."""
    if not isinstance(path, str | os.PathLike):
        raise CombgraphError(f"load() needs the path of a file, such as 'fit.nc'; got {path!r}.")
    try:
        return _read(Path(path), solve)
    except (CombgraphError, MemoryError):
        raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise CombgraphError(
            f"cannot read {path}: {error.strerror}. Give the path of a saved fit, such as fit.nc."
        ) from error
    except Exception as error:  # Damage can surface as any error, in any of the libraries.
        raise CombgraphError(
            f"{path} is cut off or damaged, and cannot be loaded ({type(error).__name__}: {error})"
            ". Copy it again from where it was made, or fit and save again."
        ) from error


def _read(path: Path, solve: Solve | None) -> tuple[Draws, dict[str, Any]]:
    document, groups = netcdf.read(path)
    model = Specification.from_record(
        restored_constraints(document["constraints"], solve), document["model"]
    )
    if coefficient_names(model.problem.design) != document["names"]:
        raise ValueError("its draws are not of its model's coefficients")
    if "findings" in document:
        restore_findings(model.problem, document["findings"])
        _require_same_solver(model)
    draws = {
        name.replace("effect_", "effect:", 1): values
        for name, values in groups["posterior"].items()
    }
    draws |= {f"stat:{name}": values for name, values in groups["sample_stats"].items()}
    return Draws(model, draws, document["on_probability"], document["settings"]), document["notes"]


def _require_same_solver(model: Specification) -> None:
    """As far as the fitted responses can show it."""
    rules, problem = model.constraints, model.problem
    present = isinstance(rules, FromSolver) and rules.solver.solve is not None
    if present and not rules.is_feasible(problem.start, available=problem.plan.open).all():
        raise CombgraphError(
            "this solver never gives some of the responses that were fitted, so it is not the "
            "fit's own. Give the same function, with the items in the same order."
        )
