"""Reading a saved fit."""

import os
from pathlib import Path

from combgraph.errors import CombgraphError
from combgraph.fit import Fit
from combgraph.model import Model
from combgraph.samplers.running.runner import Run
from combgraph.results.saving.writing import coefficient_names
from combgraph.results.saving import netcdf
from combgraph.results.saving.rules import restored_constraints


def load(path: str | os.PathLike[str]) -> Fit:
    """The fit that `Fit.save` wrote to `path`, with its model and graph.

    No code from the file is run. A file that is cut off, damaged, of another kind or from a newer
    combgraph raises `CombgraphError`.
    """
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


def _read(path: Path) -> Fit:
    document, groups = netcdf.read(path)
    model = Model.from_record(restored_constraints(document["constraints"]), document["model"])
    if coefficient_names(model.problem.design) != document["names"]:
        raise ValueError("its draws are not of its model's coefficients")
    draws = {
        name.replace("effect_", "effect:", 1): values
        for name, values in groups["posterior"].items()
    }
    draws |= {f"stat:{name}": values for name, values in groups["sample_stats"].items()}
    settings = document["settings"]
    run = Run(draws, document["on_probability"], settings["interrupted"])
    return Fit(model, run, settings, document["notes"])
