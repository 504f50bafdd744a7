"""Each answer's chance among all respondents, and among those who are asked its question."""

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats
from combgraph.errors import CombgraphError
from combgraph.results.prediction.engine import Run
from combgraph.results.prediction.means import ASKED, Coefficients, generator
from combgraph.results.prediction.questionnaire import Questionnaire
from combgraph.results.prediction.tables import Tables

_DRAWS, _VALUES, _VALUES_AT_ONCE = 200, 2e7, 2**18
# Times that each respondent is simulated under a draw. The noise that is left in a share is about
# this many times smaller, in variance, than the doubt about it.
_FEWEST_REPEATS, _MOST_REPEATS = 4, 100


def questions(tables: Tables) -> pd.DataFrame:
    """The table of `Prediction.questions`."""
    scenario, form = tables.run.scenario, Questionnaire(tables.units.constraints)
    if scenario.forecast is not None:
        raise CombgraphError("who is asked is not worked out in a forecast. Use average().")
    exists, records = tables.present(False), tables.records(False)
    share = exists.mean(axis=0)
    mean = np.full((3, len(share)), np.nan)
    mean[:, share > 0] = tables.average()[["probability", "lower", "upper"]].to_numpy().T
    overall, if_asked, asked = np.nan_to_num(mean) * share, mean, share.copy()
    if form.gated.any():
        simulated, open_share = _among_asked(tables.run, form)
        if_asked[:, form.gated], asked[form.gated] = (
            simulated[:, form.gated],
            open_share[form.gated],
        )

    answered = exists & form.surely_asked(records, scenario.b) & ~np.isnan(records)
    count, yes = answered.sum(axis=0), (answered & (records == 1)).sum(axis=0)
    if scenario.records is not None:  # Without one answer, a chance is only that of the prior.
        if_asked[:, (count == 0) & ~(records == 1).any(axis=0)] = np.nan
    with np.errstate(invalid="ignore"):
        observed = (records == 1).sum(axis=0) / (~np.isnan(records)).sum(axis=0), yes / count
    table = {
        "item": list(scenario.constraints.item_names),
        "question": [form.names[q] for q in form.of_item],
        "label": [form.labels[q] for q in form.of_item],
        "option": form.options,
        "asked": asked,
    }
    for name, values, plain in zip(
        ("overall", "if_asked"), (overall, if_asked), observed, strict=True
    ):
        names = name, f"{name}_lower", f"{name}_upper", f"{name}_observed"
        table |= dict(zip(names, (*values, plain), strict=True))
    return pd.DataFrame(table | {"answered": count})


def _among_asked(run: Run, form: Questionnaire) -> tuple[Floats, Floats]:
    """Each item's (mean, lower, upper) among those asked, and the share who are asked."""
    scenario, seed = run.scenario, run.fit.seed(run.options.seed)
    (n, d), draws = scenario.design.cells.shape, np.arange(_DRAWS)
    coefficients = Coefficients.of(
        run.fit, scenario.design, draws * run.fit.n_draws // _DRAWS, seed
    )
    wanted = _VALUES / (_DRAWS * len(scenario.design.cells))
    repeats = int(np.clip(wanted, _FEWEST_REPEATS, _MOST_REPEATS))
    yes, asked = np.zeros((2, _DRAWS, d))
    for case in run.cases:
        situation, items = case.situation, case.terms.items
        needed = np.union1d(situation.simulated, np.flatnonzero(form.gated[items]))
        if not len(needed):
            continue
        solved, items = np.searchsorted(needed, situation.simulated), items[needed]
        means = case.terms.part(needed).means(coefficients, draws)
        b = scenario.b[case.observations[0] if len(scenario.b) > 1 else 0]
        random = generator(seed, ASKED, case.stream)
        total, step = repeats * len(case.observations), 1 + _VALUES_AT_ONCE // means.size
        for start in range(0, total, step):
            shape = min(step, total - start), *means.shape
            utilities = (means + random.standard_normal(shape)).reshape(-1, len(needed))
            on = utilities > 0
            if len(solved):
                some = utilities.take(solved, axis=1)
                on[:, solved] = situation.responder.respond(some, thresholds=False)[0]
            is_open = form.asked(on, items, b)
            yes[:, items] += (on & is_open).reshape(shape).sum(axis=0)
            asked[:, items] += is_open.reshape(shape).sum(axis=0)
    return _band(yes, asked, run.options.level), asked.mean(axis=0) / (repeats * n)


def _band(yes: Floats, asked: Floats, level: float) -> Floats:
    """The mean and interval of the draws' shares, narrowed by what is known to be their noise."""
    shares = pd.DataFrame(yes / np.where(asked > 0, asked, np.nan))
    mean, variance = shares.mean().to_numpy(), shares.var().to_numpy()
    noise = (shares * (1 - shares) / np.maximum(asked - 1, 1)).mean().to_numpy()
    kept = np.sqrt((1 - noise / np.where(variance > 0, variance, np.inf)).clip(0.5, 1))
    ends = shares.quantile([(1 - level) / 2, (1 + level) / 2]).to_numpy()
    lower, upper = mean + kept * (ends - mean)
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
