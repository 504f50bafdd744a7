"""What fieldworkers write where a partner has no id."""

import re
from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum

from adapters.reading.tables import calendar, ids, values


class Mark(StrEnum):
    """What a cell says in place of an id."""

    UNIDENTIFIED = "a partner that was not identified"
    UNRINGED = "a partner without a ring"
    SINGLE = "no partner"


def _marks(unringed: str, unidentified: str, single: str = "") -> dict[str, Mark]:
    words = {Mark.UNRINGED: unringed, Mark.UNIDENTIFIED: unidentified, Mark.SINGLE: single}
    return {word: mark for mark, listed in words.items() for word in listed.split()}


# Both tables are without spaces, accents and punctuation. No bird has one of these as its name.
_WORDS = _marks(
    "unringed unbanded unmarked untagged unrung unring unband nonringed nonbanded notringed "
    "notbanded notmarked nottagged noring norings noband nobands notag nomark ringless bandless "
    "unberingt unmarkiert ohnering ongeringd nonbague nonbaguee nonmarque nonmarquee sansbague "
    "sinanilla sinanillar noanillado noanillada semanilha naoanilhado noninanellato omarkt umerket "
    "umaerket rengastamaton",
    "unknown unk unkn unkwn unidentified unid unident unread unreadable unseen notseen notread "
    "notknown notidentified notcaught uncaught notrecorded noid nodata missing unbekannt onbekend "
    "inconnu inconnue desconocido desconocida desconhecido sconosciuto okand ukjent ukendt",
    "single unpaired unmated none alone nomate nopartner",
)
# A bird may have one of these, as a colour code or a number, but only among ids that are like it.
_CODES = _marks("ur ub unr unb um nr nb 0", "u un uk x xx xxx nd ni nk tbd male female 9 -")
_SEX_WORDS = {"m", "f", "male", "female", "bird", "adult", "ad"}
_NUMBER = re.compile(r"((?P<zero>0+)|(?P<nines>99+)|(?P<minus>-1|-9+)|\d+)([.,]0+)?")
_WORD = re.compile(r"[^\W_]+")
_ALIKE = 0.25  # the share of ids that makes a style


def bare(text: str) -> str:
    """A cell as the tables of marks spell it, so that "U/R male" is "ur" and "000" is "0"."""
    if number := _NUMBER.fullmatch(text):
        return "0" if number["zero"] else "9" if number["nines"] else "-" if number["minus"] else ""
    words = _WORD.findall(calendar.plain(text))
    return "".join([word for word in words if word not in _SEX_WORDS] or words)


def is_code(text: str) -> bool:
    """Whether an id is also in use as a mark."""
    return bare(text) in _CODES


def find_marks(
    cells: Iterable[str], listed: Collection[str], unringed: Sequence[str]
) -> dict[str, Mark]:
    """The cells that name no bird. `listed` are the ids of the individuals, if there are any."""
    texts = list(dict.fromkeys(cells))
    marks = {text: mark for text in texts if (mark := _sure(text, text in listed, unringed))}
    codes = [text for text in texts if text not in marks and text not in listed and is_code(text)]
    # R writes NA for a missing id, but among colour codes that are listed it is a bird.
    maybe_bird = "NA" in listed and marks.get("NA") is Mark.UNIDENTIFIED
    if codes or maybe_bird:
        others = [
            text
            for text in {*texts, *listed}
            if not (_sure(text, False, unringed) or is_code(text))
        ]
        marks |= {text: _CODES[bare(text)] for text in codes if not _blends_in(text, others)}
        if maybe_bird and _blends_in("NA", others):
            del marks["NA"]
    return marks


def _sure(text: str, is_listed: bool, unringed: Sequence[str]) -> Mark | None:
    for given in unringed:
        start = given[:-1].casefold() if given.endswith("*") else None
        if ids.loose(text) == ids.loose(given) or (start and text.casefold().startswith(start)):
            return Mark.UNRINGED
    if values.is_blank(text) or not text.strip("?-\u2013\u2014"):
        return Mark.UNIDENTIFIED
    spelled = bare(text)
    if is_listed:
        return _WORDS.get(spelled) if len(spelled) > 3 else None
    if re.fullmatch("x{4,}", spelled):  # a colour code with every position empty
        return Mark.UNRINGED
    return _WORDS.get(spelled) or _WORDS.get(re.sub(r"(?<=[a-z]{5})\d+$", "", spelled))


def _blends_in(text: str, others: list[str]) -> bool:
    spelled = bare(text)
    if spelled == "-":
        alike = [other for other in others if re.fullmatch(r"-\d+", other)]
    elif spelled in ("0", "9"):
        alike = [other for other in map(ids.loose, others) if re.fullmatch("[0-9]{1,18}", other)]
        least, longest = min(map(int, alike), default=0), max(map(len, alike), default=0)
        if least >= 100 if spelled == "0" else longest < len(ids.loose(text)):
            return False
    else:
        alike = [other for other in others if other.isalpha() and abs(len(other) - len(text)) <= 1]
    return len(alike) >= _ALIKE * len(others)
