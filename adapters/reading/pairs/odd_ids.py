"""Ids that are read as birds, and may be none."""

import re
from collections import Counter
from collections.abc import Collection

import pandas as pd

from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.marks import bare, is_code
from adapters.reading.wording import count, literal, some

_USUAL_MARKS = {"ur", "ub", "unr", "unb", "unk", "xxx"}


def odd_ids(rows: pd.DataFrame, listed: Collection[str], name: str) -> dict[str, str]:
    """The warning about each doubtful id in the `rows` of the file `name`."""
    birds = [bird for bird in pd.unique(rows[list(ROLES)].to_numpy().ravel()) if bird]
    found: dict[str, str] = {}
    unlisted = [bird for bird in birds if bird not in listed]
    if reasons := _like_marks(rows, birds, listed):
        described = (f"{bird[:20]!r} {reason}" for bird, reason in reasons.items())
        found |= dict.fromkeys(
            reasons,
            f"In {name}, {'; '.join(list(described)[:5])}. Such an id is read as one bird. If it "
            "stands for any partner without a ring, it invents a bird and its fidelity: use "
            f"unringed={literal(list(reasons)[:5])}, or empty the cell if the ring was not read.",
        )
    numbered = [bird for bird in unlisted if re.sub(r"\d{1,3}$", "", bare(bird)) in _USUAL_MARKS]
    numbered = [bird for bird in numbered if bird not in reasons]
    starts = list(dict.fromkeys(re.sub(r"\d+$", "*", bird) for bird in numbered))
    for those, problem in (
        (
            numbered if 2 * len(numbered) < len(birds) else [],
            "which look like partners without rings that were given numbers. Each is read as a "
            "bird that is known from period to period. If it is not, use "
            f"unringed={literal(starts)}.",
        ),
        (
            _unsure(unlisted),
            "which look like unsure readings. Each counts as a bird of its own, which invents "
            "changes of mate. Correct or empty those cells.",
        ),
        (
            [bird for bird in birds if re.fullmatch(r"\d([.,]\d+)?E\+\d+", bird)],
            "which a spreadsheet has rounded, so that several birds may share one. Format the "
            "column as text, and restore them.",
        ),
        (
            _spelled_twice(rows, unlisted),
            "which count as different birds, and may be spellings of one. Spell them alike, or "
            "list both in a file of individuals.",
        ),
    ):
        found |= dict.fromkeys(those, f"{name} has the ids {some(those, 6)}, {problem}")
    return found


def _shape(bird: str) -> tuple[str, int]:
    """The runs of letters and digits in an id, and its length."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "A", bird)), len(bird)


def _like_marks(rows: pd.DataFrame, birds: list[str], listed: Collection[str]) -> dict[str, str]:
    """Why each of some ids may be a mark."""
    pairs = rows.loc[(rows.male != "") & (rows.female != ""), list(ROLES)].drop_duplicates()
    mates = pairs.stack().value_counts()
    usual, runner_up = (
        (mates.median(), mates.iloc[min(2, len(mates) - 1)]) if len(mates) else (0, 0)
    )
    shapes = Counter(map(_shape, birds))
    with_digits = sum(n for (runs, _), n in shapes.items() if "9" in runs)
    reasons = {}
    for bird in birds:
        (runs, length), n = _shape(bird), mates.get(bird, 0)
        peers = sum(shapes[runs, length + more] for more in (-1, 0, 1)) - 1
        unlike = peers <= min(2, 0.15 * len(birds))
        a_word = "9" not in runs and with_digits >= 0.7 * len(birds) and bird not in listed
        many = n >= 3 and n >= 1.5 * usual
        if unlike and (many or (a_word and n >= 2)):
            reasons[bird] = f"is unlike the other ids and has {count(n, 'mate')}"
        elif n >= 6 and n >= (1.5 if is_code(bird) else 3) * runner_up:
            reasons[bird] = f"has {n:,} mates, far more than the others"
        elif bare(bird) in _USUAL_MARKS and (unlike or bird not in listed):
            reasons[bird] = "is a usual mark"
        elif is_code(bird) and unlike and len(birds) >= 8:
            reasons[bird] = "is a usual mark, and unlike the other ids"
    return reasons


def _unsure(birds: list[str]) -> list[str]:
    """Ids such as "M2?", "(M2)" and "M2 or M3"."""
    known = set(birds)

    def names_others(bird: str) -> bool:
        parts = [part for part in re.split(r" or |[ /,;&+()*]", bird) if part]
        return parts != [bird] and bool(parts) and known.issuperset(parts)

    return [
        bird for bird in birds if "?" in bird or (names_others(bird) and re.search(r"\d", bird))
    ]


def _spelled_twice(rows: pd.DataFrame, birds: list[str]) -> list[str]:
    """Ids such as CA-07 and CA7, which are of one sex and never in the same period."""
    spellings: dict[tuple[str, ...], list[str]] = {}
    for bird in birds:
        if re.search(r"\d", bird) and "?" not in bird:
            parts = re.findall(r"\d+|[^\W\d_]+", bird.casefold())
            spellings.setdefault(tuple(part.lstrip("0") for part in parts), []).append(bird)
    found = []
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        for role in ROLES:
            own = rows[rows[role].isin(alike)]
            if own[role].nunique() > 1 and own.groupby("period")[role].nunique().max() == 1:
                found += alike
    return found
