"""What the name and the values of a column say that it holds."""

import re

import pandas as pd

from adapters.reading.tables import calendar

_COUNTER = "(id|ids|no|nr|nbr|num|number|nummer|numero|code)"
_DATE = (
    r"\w*(date|datum|fecha)s?|date(time|of\w+)|data|dob|doy|julian|jd|jday|yday|timestamp|laid|lay"
    r"|laying|layday|hatch|hatched|hatching|hatchday|initiation"
)
_YEAR = r"(hatch|birth|ring|ringing|band|death)?(year|yr)|jahr|jaar|annee|ano|anno|season|cohort"
_PLACE = (
    r"[xy]|[xy]?(coord\w*|pos)|koord\w*|lat|lon|lng|latitude?|longitude?|latitud|easting|northing"
    r"|east|north|utm\w*|gps\w*|wgs\w*|breitengrad|langengrad|rechtswert|hochwert"
)
# Whatever else the name says, these make it no trait: mass_date, age_code.
_NEVER = re.compile(rf"id|ids|uid|uuid|code|codigo|unnamed|{_DATE}|{_PLACE}")
# These name a label, a time or a result of pairing, unless something is measured: band_width.
_LABEL = re.compile(
    r"(metal|colou?r|leg|pit|wing|bto|micro)?(ring|band|tag|chip|flag|darvic|rfid|pit|transponder"
    r"|logger|transmitter|collar|bague|anilla|anilha|anello|rengas|mark|marker|bird|animal"
    r"|individual|ind|sample|record|serial|row|index|key|ref|nest|box|nestbox|burrow|site|plot"
    r"|colony|territory|location|family|group|pair|mate|partner|dam|sire|mother|father|observer"
    rf"|ringer|bander|species|morph|status|class|type|category)?{_COUNTER}?"
    rf"|{_YEAR}|born|birth|died|death|day|week|month|time|hour|ringed|banded|caught|captured?|seen"
    r"|long|z"
)
_RESULT = re.compile(r"clutch|eggs?|fledg\w+|chicks|brood|offspring|young|mates|paired|bred")
_NEST = "nest|box|nestbox|burrow|territory|location|pair|mate|partner|success|fate"
_MEASURE = re.compile(
    r"size|mass|weight|wt|length|len|width|height|depth|age|area|score|condition|quality|rank|fat"
    r"|wing(span|length)?|body(mass|size|weight)|tarsus|bill|beak|culmen|tail|head|flipper|gewicht"
    r"|masse|poids|peso|alter|edad|g|kg|mm|cm"
)
_AGE = re.compile(r"age\w*|alter|edad|idade|eta|leeftijd|alder|stage|lifestage")
_YOUNG = re.compile(
    r"(chick|nestling|fledgling|hatchling|duckling|gosling|cygnet|juvenile?|immature|pup|cub)s?"
    r"|pull(us|i)?|juv|imm|young|calf|kuken|kuiken|nestjung|jungvogel|poussin|pollo|cria|pulcino"
)


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", calendar.plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _has(pattern: re.Pattern[str] | str, name: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(name))


def is_age(name: str) -> bool:
    """Whether a column is named as an age or a stage of life."""
    return _has(_AGE, name)


def is_young(category: str) -> bool:
    """Whether a category is that of birds too young to pair."""
    return _has(_YOUNG, category)


def is_result(name: str) -> bool:
    """Whether a column is named as what comes of breeding."""
    return _has(_RESULT, name)


def is_of_a_nest(name: str) -> bool:
    """Whether a column is named as something that a pair has once it has formed."""
    return _has(f"{_RESULT.pattern}|{_DATE}|{_PLACE}|{_NEST}", name)


def is_earlier(name: str) -> bool:
    """Whether a column is named as something from before the period."""
    return _has(r"last|prev\w*|prior|before|natal|birth|winter\w*", name)


def is_id_or_place(name: str) -> bool:
    """Whether a column is named as an id or a coordinate."""
    return _has(f"id|ids|uid|uuid|{_PLACE}", name)


def is_year(name: str) -> bool:
    """Whether a column is named as a year or a period."""
    return _has(f"{_YEAR}|time|period|week|born|birth|died|death", name)


def tells_order(name: str) -> bool:
    """Whether a column is named as a date, or as the number of an attempt."""
    return _has(f"{_DATE}|day|week|month|start|attempt|order|sequence", name) and not (
        _has(_MEASURE, name) or _has("success|rate|number|n", name)
    )


def is_measurement(name: str, values: pd.Series) -> bool:
    """Whether a column of numbers, with a value for each bird, measures the birds themselves.

    The others are ring numbers, codes, dates, coordinates, and results of pairing.
    """
    if _has(_NEVER, name) or _has(_RESULT, name):
        return False
    labelled = _has(_LABEL, name)
    if _has(_MEASURE, name):
        return not (labelled and _has(_COUNTER, name))
    known = values.dropna()
    if labelled or known.empty:
        return not labelled
    # No trait varies by as little as years, day numbers and grid references do.
    if known.std() < 0.01 * known.abs().min():
        return False
    whole = (known % 1 == 0).all()
    return not (whole and (known.min() >= 10_000 or (known.is_unique and len(known) >= 8)))
