"""From the codes in a survey's cells to yes, no and unknown."""

import re
from collections.abc import Iterable, Mapping

import networkx as nx
import numpy as np
import pandas as pd

import combgraph as cg
from adapters.reading.tables import values
from adapters.reading.tables.grids import cell_text
from adapters.reading.tables.reader import Table, key
from adapters.reading.wording import some

# Codes for every question, or by question with "*" for the rest.
Codes = Iterable[object] | Mapping[str, Iterable[object]] | None
BLANK, UNKNOWN = -1, -2
_MEANINGS = {"yes": 1, "no": 0, "unknown": UNKNOWN}
_USUAL = (
    dict.fromkeys(values.BLANKS, BLANK)
    | dict.fromkeys(values.NO_ANSWER, UNKNOWN)
    | dict.fromkeys(values.YES, 1)
    | dict.fromkeys(values.NO, 0)
)


def codebooks(G: nx.DiGraph, given: Mapping[str, Codes]) -> dict[str, dict[str, int]]:
    """What each code means for each question; `given` holds the user's yes, no and unknown."""
    general: dict[str, int] = {}
    own: dict[str, dict[str, int]] = {question: {} for question in G}
    by_key = {key(question): question for question in G}
    for meaning, codes in given.items():
        for name, listed in (codes if isinstance(codes, Mapping) else {"*": codes}).items():
            if name != "*" and key(name) not in by_key:
                raise cg.CombgraphError(
                    f"codes are given for {name}, which is not among the questions: {some(G, 20)}."
                )
            book = general if name == "*" else own[name if name in own else by_key[key(name)]]
            one = isinstance(listed, str) or not isinstance(listed, Iterable)
            for code in () if listed is None else [listed] if one else listed:
                spelled = values.code(cell_text(code))
                if book.setdefault(spelled, _MEANINGS[meaning]) != _MEANINGS[meaning]:
                    where = "every question" if name == "*" else name
                    raise cg.CombgraphError(f"the code {spelled} has two meanings for {where}.")
    books = {}
    for question, form in G.nodes(data="codes"):
        stated = {c: UNKNOWN if m is None else m for c, m in (form or {}).items()}
        stated |= general | own[question]
        # Once 2 is said to be the yes, 1 is no longer taken for one.
        numbered = {meaning for code, meaning in stated.items() if code.isdigit()}
        usual = {c: m for c, m in _USUAL.items() if not (c.isdigit() and m in numbered)}
        books[question] = usual | stated
    return books


def answer_column(table: Table, question: str) -> str:
    """The column of a question; ODK and Kobo put the names of its groups before it."""
    grouped = [c for c in table.cells if key(re.split("[/:-]", c)[-1]) == key(question)]
    found = table.find(question) or (grouped[0] if len(grouped) == 1 else None)
    if found is None:
        raise cg.CombgraphError(
            f"{table.name} has no column for the question {question!r}; its columns are "
            f"{some(table.cells.columns, 20)}. Correct the name, or remove it from the rules."
        )
    return found


def decode_answers(table: Table, column: str, book: Mapping[str, int]) -> pd.Series:
    """A column as 1, 0, BLANK or UNKNOWN."""
    meanings = {text: book.get(values.code(text)) for text in table.cells[column].unique()}
    if strange := [text for text, meaning in meanings.items() if meaning is None]:
        others = f" (as are {some(sorted(strange[1:]), 12)})" if strange[1:] else ""
        example = f"{{{column!r}: [{strange[0][:20]!r}]}}"
        raise table.refuse(
            column,
            strange[0],
            f"which is neither yes nor no{others}. Say what it means, with yes={example}, "
            f"no={example} or unknown={example}.",
        )
    return table.cells[column].map(meanings).astype(int)


def closed_questions(G: nx.DiGraph, coded: pd.DataFrame) -> pd.DataFrame:
    """Where the recorded answers show that a question was not to be asked."""
    closed = pd.DataFrame(False, coded.index, coded.columns)
    for question in nx.topological_sort(G):
        shut = []
        for parent, _, on in G.in_edges(question, data="on"):
            # A yes is taken at its word even under a closed question; it is counted as a breach.
            skipped = closed[parent] & (coded[parent] != 1)
            opposite = coded[parent] == (1 if on in ("no", False) else 0)
            shut.append(skipped | opposite)
        if shut:
            closed[question] = (np.all if G.nodes[question].get("needs") == "any" else np.any)(
                shut, axis=0
            )
    return closed
