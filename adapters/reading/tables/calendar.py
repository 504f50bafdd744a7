"""The names of months and seasons, in the languages that field notes are kept in."""

import unicodedata

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz - - - - - - - - -",
    "- - mrz - - - - - - - - -",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "- - mrt - - - - - - - - -",
    "januari februari mars april maj juni juli augusti september oktober november desember",
    "- - marts - - - - - - - - -",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gener febrer marc abril maig juny juliol agost setembre octubre novembre desembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januar februar marcius aprilis majus junius julius augusztus szeptember oktober - -",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad "
    "grudzien",
    "leden unor brezen duben kveten cerven cervenec srpen zari rijen listopad prosinec",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesakuu heinakuu elokuu syyskuu lokakuu "
    "marraskuu joulukuu",
    "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
)
_SEASONS = {
    "spring": "spr sp fruhling fruehling fruhjahr fruehjahr lente voorjaar printemps primavera var "
    "vaar forar foraar kevat wiosna jaro tavasz весна",
    "summer": "sum summ su sommer zomer ete verano verao estiu estate sommar kesa lato leto "
    "nyar лето",
    "autumn": "aut au fall fa herbst herfst najaar automne otono outono tardor autunno host hoest "
    "efterar efteraar syksy jesien podzim osz осень",
    "winter": "win wint wi hiver invierno inverno hivern vinter talvi zima tel зима",
}
_SEASON_OF = {word: name for name, words in _SEASONS.items() for word in (name, *words.split())}


def _months_by_start() -> dict[str, int]:
    """Each name, and each start of three letters or more that fits one month alone."""
    names = [(name, k) for row in _MONTHS for k, name in enumerate(row.split(), 1) if name != "-"]
    starts: dict[str, set[int]] = {}
    for name, number in names:
        for length in range(3, len(name)):
            starts.setdefault(name[:length], set()).add(number)
    sure = {start: min(numbers) for start, numbers in starts.items() if len(numbers) == 1}
    return sure | dict(names) | {"mar": 3}  # which Finnish alone would take for November


_MONTH_OF = _months_by_start()


def plain(text: str) -> str:
    """Text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def month(word: str) -> int | None:
    """The number of the month that a `plain` word names or abbreviates."""
    return _MONTH_OF.get(word)


def season(word: str) -> str | None:
    """The season that a `plain` word names: spring, summer, autumn or winter."""
    return _SEASON_OF.get(word)
