"""What a study gives a formula to work with."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

import combgraph as cg
from adapters.reading.pairs import column_names
from adapters.reading.pairs.doubts import biases, results
from adapters.reading.pairs.family import EXTRA_MATE
from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.outcomes import BONDS, Outcome
from adapters.reading.pairs.ready.bonds import read_bonds
from adapters.reading.pairs.ready.pair_data import read_pair_data
from adapters.reading.pairs.ready.places import read_places
from adapters.reading.pairs.ready.variables import names_of
from adapters.reading.pairs.study import Study
from adapters.reading.pairs.terms import ANY_MODEL, Terms, spellings
from adapters.reading.pairs.variables import partner_columns
from adapters.reading.tables.reader import Table

_MOST_LEVELS = 12
# With fewer, the intercept's interval is wide beside what the unringed birds could add to it.
_UNRINGED_SHARE, _UNRINGED_PAIRS = 0.3, 20
_NEEDS = {
    "kinship": "kinship needs a pedigree. Give its file in pedigree=.",
    **dict.fromkeys(
        ("distance", "distance_unknown"),
        'distance needs the birds\' locations. Name their columns, as in location=["x", "y"].',
    ),
    EXTRA_MATE: 'extra_mate needs room for a second mate. Give it with mates={"male": 2}.',
    "same_sex": "same_sex is 0 for every pair of a male and a female. To let any two birds pair, "
    "use same_sex=True.",
}


def add_traits(terms: Terms, study: Study, refused: Mapping[str, str]) -> None:
    """The variables of the traits, but for those that are `refused` as results of pairing."""
    traits, options = study.traits, study.options
    names = [*traits.fixed, *traits.changing, *["sex"] * options.same_sex]
    terms.known |= {spelled for name in names if name not in refused for spelled in spellings(name)}
    for name, fault in traits.faults.items():
        # A column with a stray word among its numbers can still be compared.
        terms.faults |= dict.fromkeys(spellings(name)[: -1 if name in names else None], fault)
    terms.faults |= {spelled: why for name, why in refused.items() for spelled in spellings(name)}
    for name, doubt in traits.doubts.items():
        terms.doubt(spellings(name), doubt)
    for name, doubt in biases.of_gaps(traits, study.census):
        terms.doubt([f"gap_{name}"], doubt)
    if study.everyone.ringed == len(study.everyone.birds):
        return
    terms.doubt(["previous"], biases.UNRINGED_AND_PREVIOUS)
    numbers = {*traits.fixed.select_dtypes("number"), *traits.changing.select_dtypes("number")}
    unringed = study.rows.outcome[study.rows.outcome.isin(BONDS)] == Outcome.ANONYMOUS.value
    if study.singles and unringed.mean() >= _UNRINGED_SHARE and unringed.sum() >= _UNRINGED_PAIRS:
        own = [f"{role}_{name}" for name in numbers for role in (*ROLES, "sum")]
        terms.doubt(own, biases.MANY_UNRINGED.format(unringed.mean()))
    for name in set(names) - {study.group} if options.missing == "error" else ():
        rough = [f"gap_{name}", f"same_{name}"] if name in numbers else spellings(name)
        terms.doubt(
            rough,
            f"The unringed birds are all given the {'mean' if name in numbers else 'commonest'} "
            f"{name}, which makes them too much alike, and biases its effect. To let it vary, use "
            'missing="estimate".',
        )


def add_ready(
    terms: Terms,
    study: Study,
    pedigree: pd.DataFrame | None,
    location: tuple[str, str] | None,
    pair_data: list[Table],
) -> tuple[dict[str, Any], list[str]]:
    """The ready variables. Returns their facts, and those that the default formula should have."""
    table, options = study.table, study.options
    keys = [*study.columns.values(), study.time]
    of_partners = [] if study.listed else list(partner_columns(table, study.columns))
    bonds = read_bonds(table, study.rows, [*keys, *of_partners])
    facts = {"periods": len(study.periods.labels), "bonds": bonds.bonds, "outcomes": bonds.outcomes}
    asked_for = []
    if pedigree is not None:
        facts["pedigree"] = pedigree
        asked_for.append("kinship")
    if location:
        facts["places"], unknown = read_places(
            location, table, study.rows, study.listed, study.census, study.members
        )
        unknown |= study.everyone.ringed < len(study.everyone.birds)
        asked_for += ["distance", *["distance_unknown"] * unknown]
        terms.doubt(["distance"] * unknown, biases.DISTANCE_UNKNOWN, unless="distance_unknown")
    for source in pair_data:
        found, faults = read_pair_data(
            source, study.census, study.periods, [*study.columns.values()], study.time
        )
        taken = {name.casefold() for name in (*terms.known, *names_of(facts, options.same_sex))}
        for name in found:
            if name.casefold() in taken or name.startswith("previous") or name == EXTRA_MATE:
                raise cg.CombgraphError(
                    f"{source.name} gives {name}, but a formula means something else by that name. "
                    "Rename the column."
                )
        facts["pair_data"] = facts.get("pair_data", {}) | found
        asked_for += [name for name in found if name.isidentifier() and len(found) == 1]
        terms.refuse(faults)
    ready = names_of(facts, options.same_sex)
    terms.known |= {*ready, "previous", "item", *ROLES, *[EXTRA_MATE] * bool(options.mates)}
    terms.refuse(
        {f"previous_{name}": _as_previous(why, name) for name, why in bonds.faults.items()}
    )
    terms.refuse(_NEEDS | results.of_pair_file(table, [*keys, *of_partners], bonds.outcomes))
    for name, doubt in bonds.doubts.items():
        terms.doubt([f"previous_{name}"], doubt)
    in_order = [name for name in ready if name.startswith("previous_") or "_widowed" in name]
    terms.doubt(["time", "previous", *in_order], study.periods.doubt)
    for name in bonds.outcomes:
        terms.doubt([f"previous_{name}"], biases.WITHOUT_PREVIOUS.format(name), unless="previous")
    if options.mates and study.singles:
        asked_for.append(EXTRA_MATE)
        terms.doubt([ANY_MODEL], biases.WITHOUT_EXTRA_MATE, unless=EXTRA_MATE)
    if options.same_sex and pd.Series(study.everyone.sex).value_counts(dropna=False).index.isin(
        ROLES
    ).tolist() == [True, True]:
        asked_for.append("same_sex")
    terms.doubt([ANY_MODEL] * (not study.singles), biases.WITHOUT_SINGLES)
    return facts, asked_for


def _as_previous(fault: str, name: str) -> str:
    """A category's fault lists its variables, which here have a prefix."""
    start, found, levels = fault.partition("In its place write ")
    return start + found + levels.replace(f"{name}_", f"previous_{name}_")


def comparable(study: Study, refused: Mapping[str, str]) -> Iterator[str]:
    """The traits in which it makes sense to ask how alike partners are."""
    for name, values in (*study.traits.fixed.items(), *study.traits.changing.items()):
        if name in (*refused, *study.traits.faults, study.group, "sex") or values.nunique() < 2:
            continue
        if pd.api.types.is_numeric_dtype(values):
            if column_names.is_measurement(name, values):
                yield name
        elif values.nunique() <= _MOST_LEVELS and not column_names.is_of_a_nest(name):
            yield name
