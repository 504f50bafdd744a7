"""Every doubt about a study's records, whatever the formula."""

from collections.abc import Collection, Iterator

from adapters.reading.pairs.doubts import biases, singles, times
from adapters.reading.pairs.doubts.traits import averaged
from adapters.reading.pairs.study import Study


def doubts(study: Study, results: Collection[str], time: str | None) -> Iterator[str]:
    """`results` are the traits that come of pairing, and `time` is as the user named it."""
    rows, listed, census, periods, options = (
        study.rows,
        study.listed,
        study.census,
        study.periods,
        study.options,
    )
    yield from times.scattered_dates(census, periods) if study.time else times.pooled(study.table)
    if listed and study.singles:
        yield from singles.never_paired(listed, census, options, results)
    if listed:
        yield from averaged(listed, options)
    if listed and study.singles:
        yield from times.lost_periods(
            rows, listed, census, study.members, periods, study.group, options
        )
        yield from singles.presence(listed, census, periods, time)
        yield from biases.of_census(rows, census, listed)
    if listed:
        yield from singles.separate_groups(listed, census, study.group, results)
    yield from biases.of_rows(rows, study.table.name, study.singles, options)
