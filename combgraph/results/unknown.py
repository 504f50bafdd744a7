"""The entries in doubt, with the chance that each was truly on."""

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats
from combgraph.design.specification import Specification
from combgraph.errors import CombgraphError
from combgraph.results.prediction.units import Units


def in_doubt(model: Specification, probability: Floats | None, method: str) -> pd.DataFrame:
    """The table of `Fit.unknown`, from each cell's chance of being on."""
    problem = model.problem
    cells = problem.design.cells
    recorded = problem.recorded
    doubted = np.flatnonzero(np.isnan(recorded) | (problem.misreport is not None))
    doubted = doubted[Units(model.constraints).reported[cells.item[doubted]]]
    if probability is None and len(doubted):
        raise CombgraphError(
            f"method={method!r} does not sample the entries in doubt. "
            "Fit with method='exact' to get their probabilities."
        )
    doubted = doubted[np.argsort(cells.observation[doubted], kind="stable")]
    items = model.constraints.item_names
    return pd.DataFrame(
        {
            "observation": model.observations.to_flat_index()[cells.observation[doubted]],
            "item": [items[item] for item in cells.item[doubted].tolist()],
            "recorded": recorded[doubted],
            "probability": np.zeros(0) if probability is None else probability[doubted],
        }
    )
