"""Reading a saved fit."""

import os
from pathlib import Path
from typing import Any

from combgraph.design.specification import Specification
from combgraph.errors import CombgraphError
from combgraph.results.draws import Draws
from combgraph.results.saving import netcdf
from combgraph.results.saving.rules import restored_constraints
from combgraph.results.saving.writing import coefficient_names


def read(path: str | os.PathLike[str]) -> tuple[Draws, dict[str, Any]]:
    """The draws and the notes of a saved fit; see `combgraph.load`."""
    if not isinstance(path, str | os.PathLike):
        raise CombgraphError(f"load() needs the path of a file, such as 'fit.nc'; got {path!r}.")
    try:
        return _read(Path(path))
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


def _read(path: Path) -> tuple[Draws, dict[str, Any]]:
    document, groups = netcdf.read(path)
    model = Specification.from_record(
        restored_constraints(document["constraints"]), document["model"]
    )
    if coefficient_names(model.problem.design) != document["names"]:
        raise ValueError("its draws are not of its model's coefficients")
    draws = {
        name.replace("effect_", "effect:", 1): values
        for name, values in groups["posterior"].items()
    }
    draws |= {f"stat:{name}": values for name, values in groups["sample_stats"].items()}
    return Draws(model, draws, document["on_probability"], document["settings"]), document["notes"]
