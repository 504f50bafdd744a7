"""Whether a fit can be trusted, and a paragraph on how it was made."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from combgraph._base.wording import counted
from combgraph.design.notes import when_made
from combgraph.errors import first_few
from combgraph.plots import reading
from combgraph.results.bonds.findings import findings
from combgraph.results.bonds.sentences import is_missed
from combgraph.results.checks import Check
from combgraph.results.draws import Draws
from combgraph.results.prediction.settled import explanation, settled_nodes
from combgraph.results.prediction.units import Units
from combgraph.results.summary import undetermined
from combgraph.samplers.running.stopping import TARGET_R_HAT

_SAMPLERS = {
    "exact": "exact Gibbs updates of the utilities and Hamiltonian updates of the coefficients",
    "hit_and_run": "the hit-and-run sampler of the same authors",
    "nuts": "the No-U-Turn sampler",
    "pseudo_marginal": "pseudo-marginal Metropolis-Hastings",
    "unconstrained": "a probit Gibbs sampler that ignores the rules",
}


class Remark(NamedTuple):
    """One reason for trust or for care. `brief` names a cause for care in a few words."""

    sentence: str
    brief: str = ""
    neutral: bool = False

    @property
    def mark(self) -> str:
        """The word that it is listed under."""
        return "Caution" if self.brief else "Note" if self.neutral else "Good"


def remarks(fit: Draws, checks: Sequence["Check"]) -> list[Remark]:
    """What convergence, identification and the predictive checks say, cautions first."""
    summary, settings = fit.summary(), fit.settings
    found = [Remark(caution, "the records draw a warning") for caution in fit.model.cautions]
    if assumption := _assumption(fit):
        found.append(
            Remark(assumption, "this describes who pairs with whom among those who paired")
        )
    if problem := fit.convergence_problem():
        found.append(Remark(problem, "the chains have not converged"))
    else:
        found.append(Remark(f"The chains have converged: {_diagnostics(fit)}."))
    if settings["approximate"]:
        reason = settings["approximate"].rstrip(".")
        found.append(Remark(f"The method is approximate: {reason}.", "the method is approximate"))
    if settings["interrupted"]:
        found.append(Remark("The run was stopped before its end.", "the run was interrupted"))
    if diverged := int(
        fit.sample_stats["diverging"].sum() if "diverging" in fit.sample_stats else 0
    ):
        found.append(Remark(f"{counted(diverged, 'draw')} diverged.", "some draws diverged"))

    doubtful = summary.index[undetermined(summary)]
    if len(doubtful):
        sentence = (
            f"The data cannot determine {first_few(_as_terms(fit, doubtful), 6)}. Such an estimate "
            "leans on its prior, and is not a finding. Fitted probabilities are not affected."
        )
        found.append(Remark(sentence, "the data cannot determine some terms"))
    else:
        found.append(
            Remark("No term is cancelled by the rules, collinear, or without a finite estimate.")
        )
    found += [Remark(note, "some terms need care in reading") for note in when_made(fit.model)]

    forced = []
    for check in checks:
        result = f"{check.name} (p = {check.p_value:.2g})"
        if check.flagged:
            sentence = (
                f"Data simulated from the fit differ from the records in {result}. The model "
                "misses something here, so its intervals may be too narrow."
            )
            found.append(Remark(sentence, "the model fails a predictive check"))
        elif check.forced:
            forced.append(check.name)
        elif not math.isnan(check.p_value):
            found.append(Remark(f"Data simulated from the fit match the records in {result}."))
    if forced:
        sentence = f"Not checked, since simulated data are forced to agree: {first_few(forced)}."
        found.append(Remark(sentence, neutral=True))
    if all(math.isnan(check.p_value) for check in checks):
        found.append(Remark("No predictive check was run.", "no predictive check was run"))
    return sorted(found, key=lambda remark: not remark.brief)


def on_findings(fit: Draws) -> list[Remark]:
    """A caution if the fit does not reproduce a finding about pair bonds."""
    if not reading.is_pairing(fit.model.constraints):
        return []
    missed = [
        f"the {row.statistic}{' in ' * bool(row.trait)}{row.trait}"
        for row in findings(fit).to_frame().itertuples()
        if is_missed(row)
    ]
    sentence = (
        f"The fit does not reproduce {first_few(missed, 6)}. The formula may lack a term for that; "
        "by chance alone it happens to at most about one finding in twenty."
    )
    return [Remark(sentence, "the model does not reproduce a finding")] * bool(missed)


def _assumption(fit: Draws) -> str:
    """A sentence on the individuals of the fit whose pairing the rules decide, or nothing."""
    scenario, units = fit.model.scenario(), Units(fit.model.constraints)
    if not (settled := settled_nodes(scenario, units)).any():
        return ""
    return explanation(settled, units.present(True, scenario.available, len(settled)))


def _as_terms(fit: Draws, rows: Sequence[str]) -> list[str]:
    """Summary rows, with a term's name in place of its columns where all of them are there."""
    term_of = dict(zip(fit.model.problem.design.terms, fit.model.column_terms, strict=True))
    partial = {term_of[row] for row in term_of.keys() - set(rows)}
    names = (row if term_of.get(row) in partial else term_of.get(row, row) for row in rows)
    return list(dict.fromkeys(names))


def _diagnostics(fit: Draws) -> str:
    summary = fit.summary()
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    if math.isnan(ess) or summary["r_hat"].isna().any():
        return "R-hat and the effective sample size could not be computed for every term"
    return (
        f"the largest R-hat was {summary['r_hat'].max():.3f}, and the smallest effective sample "
        f"size {ess:,.0f}"
    )


def methods(fit: Draws) -> str:
    """A paragraph for the methods section of a paper."""
    model, settings, sizes = fit.model, fit.settings, fit.posterior.sizes
    problem = model.problem
    reported = Units(model.constraints).reported
    n, d = len(model.observations), int(reported.sum())
    thing = "possible pair" if reading.is_pairing(model.constraints) else "item"
    shared = model.formula or first_few(problem.design.terms, 10)
    own = model.per_item or first_few(problem.design.covariates, 10)
    means = [f'the terms "{shared}", with coefficients shared by all {thing}s'] * bool(shared)
    means += [f'the terms "{own}", with coefficients for each {thing}'] * bool(own)
    sentences = [
        f"We analysed {counted(n, 'observation')} of {counted(d, thing)} with the regression model "
        "for combinatorial responses of Zheng, Ghosh and Duan (2026), using combgraph "
        f"{settings['versions']['combgraph']}.",
        f"Each {thing} has a latent, normally distributed utility with unit variance, and "
        + (
            "is on where that is positive."
            if settings["method"] == "unconstrained"
            else "each response is the feasible combination with the greatest total utility."
        ),
        f"Mean utilities were linear in {', and '.join(means)}.",
        "Coefficients had normal priors"
        + (
            ", and the standard deviations of random effects half-normal ones."
            if problem.design.groups
            else "."
        ),
    ]
    sentences += filter(None, [_assumption(fit)])
    if unknown := int(np.isnan(problem.recorded)[reported[problem.design.cells.item]].sum()):
        sentences.append(f"Unknown entries ({unknown:,}) were treated as missing at random.")
    if problem.misreport == "estimate":
        sentences.append("The rates of false yes and false no records were estimated.")
    elif isinstance(problem.misreport, tuple):
        rates = "{:g} and {:g}".format(*problem.misreport)
        sentences.append(f"The rates of false yes and false no records were fixed at {rates}.")
    thinned = f", thinned by {settings['thin']}" * (settings["thin"] > 1)
    if settings.get("ess") and settings["steps"] > sizes["draw"]:
        thinned = f", thinned from {settings['steps']:,} iterations"
    sampler = _SAMPLERS.get(settings["method"], settings["method"])
    sentences += [
        f"The posterior was sampled by {sampler}, with {counted(sizes['chain'], 'chain')} of "
        f"{counted(sizes['draw'], 'draw')} after {settings['warmup']:,} of warm-up{thinned} (seed "
        f"{settings['seed']}); {_diagnostics(fit)}.",
        *([_stopping_rule(fit)] if settings.get("ess") else []),
        *(["That posterior is approximate."] if settings["approximate"] else []),
        "We report posterior means and equal-tailed 95% credible intervals.",
    ]
    return " ".join(sentences)


def _stopping_rule(fit: Draws) -> str:
    missed = fit.settings["shortfall"] or fit.settings["interrupted"]
    return (
        f"Sampling {'was stopped before' if missed else 'went on until'} every identified "
        f"coefficient had bulk and tail effective sample sizes of {fit.settings['ess']:,} or more "
        f"and an R-hat of at most {TARGET_R_HAT}."
    )
