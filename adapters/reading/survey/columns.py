"""Which column of an export holds which field.

A column is taken by the field's name, by its name under its own groups, or, in an export that is
headed by labels, by its label. Anything looser is only suggested.
"""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import combgraph as cg
from adapters.reading.survey.forms import Field, Form, plain_label
from adapters.reading.survey.logic import Node
from adapters.reading.tables import values
from adapters.reading.tables.reader import Table
from adapters.reading.wording import some

_SEPARATORS = "/-.:"
_TICKS = values.YES | values.NO | values.BLANKS


def spelling(name: str) -> str:
    """A name without case or punctuation, except where that parts two numbers, as in q1_1."""
    parted = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", name.casefold())
    return re.sub(r"[^\w\0]|_", "", parted) or name


def _paths(f: Field) -> list[tuple[str, ...]]:
    groups = ("data", *f.groups)  # ODK's name for the root of a form
    return [(*groups[k:], f.name) for k in range(len(groups), -1, -1)]


def _names(form: Form) -> Iterator[tuple[Node, list[str]]]:
    for f in form:
        paths = [mark.join(path) for path in _paths(f) for mark in _SEPARATORS]
        yield f.node, list(dict.fromkeys(paths))
        for choice in f.choices if f.kind == "many" else ():
            boxed = f"{f.name}___{re.sub(r'[^0-9a-z]', '_', choice.code.lower())}"
            options = [
                f"{path}{mark}{choice.code}"
                for path in dict.fromkeys(paths)
                for mark in _SEPARATORS
            ]
            yield f.box(choice.code), [boxed, *options]


def _labels(form: Form) -> Iterator[tuple[Node, list[str]]]:
    for f in form:
        above = ("", "/".join(f.group_labels) + "/", "/".join(f.groups) + "/")
        labels = [start + label for label in f.labels for start in above]
        if not (form.platform == "redcap" and f.kind in ("many", "note")):
            yield f.node, labels
        link = " choice " if form.platform == "redcap" else "/"
        for choice in f.choices if f.kind == "many" else ():
            yield f.box(choice.code), [f"{q}{link}{c}" for q in labels for c in choice.labels]


def expected_titles(form: Form) -> list[str]:
    """What the header of an export may hold, which tells it from the other rows."""
    titles = [title for f in form for title in (f.name, "/".join([*f.groups, f.name]))]
    return titles + [
        form.option_name(f, c.code) for f in form if f.kind == "many" for c in f.choices
    ]


class _Matching:
    """Gives each column to one field at most, by position, since labels repeat."""

    def __init__(self, table: Table) -> None:
        self.table, self.titles = table, [str(title) for title in table.cells.columns]
        self.found: dict[Node, int] = {}

    def _free(self, alike: Callable[[str], str]) -> dict[str, list[int]]:
        free: dict[str, list[int]] = {}
        taken = set(self.found.values())
        for k, title in enumerate(self.titles):
            if k not in taken:
                free.setdefault(alike(title), []).append(k)
        return free

    def _has_ticks(self, k: int) -> bool:
        return _TICKS.issuperset(map(values.code, self.table.cells.iloc[:, k].unique()))

    def by_name(
        self, wanted: Iterable[tuple[Node, list[str]]], alike: Callable[[str], str]
    ) -> None:
        free = self._free(alike)
        for node, names in wanted:
            if node in self.found:
                continue
            at = next((free[alike(name)] for name in names if free.get(alike(name))), [])
            if node.op == "box" and alike is spelling:  # water_other is a text beside water/other
                at = [k for k in at if self._has_ticks(k)]
            if len(at) > 1:
                raise cg.CombgraphError(
                    f"{self.table.name} has {len(at)} columns named {names[0]!r} "
                    f"({some(self.titles[k] for k in at)}). Rename all but one."
                )
            if at:
                self.found[node] = at[0]
                free[alike(self.titles[at[0]])].remove(at[0])

    def by_label(self, wanted: Iterable[tuple[Node, list[str]]]) -> None:
        """Fields that share a label take its columns in order, if there is one for each."""
        free = self._free(lambda title: spelling(plain_label(title)))
        sharing: dict[str, list[Node]] = {}
        for node, labels in wanted:
            label = next((text for text in map(spelling, labels) if text in free), None)
            if label is not None and node not in self.found:
                sharing.setdefault(label, []).append(node)
        for label, nodes in sharing.items():
            if len(nodes) == len(free[label]):
                self.found.update(zip(nodes, free[label], strict=True))

    def under_unknown_groups(self, form: Form) -> None:
        """An edge list does not know the groups, so a prefix has to look like a platform's."""
        names, whole = {spelling(f.name): f for f in form}, set(map(spelling, self.titles))
        offers: dict[Node, list[tuple[int, str]]] = {}
        others = set()
        for k in sorted(set(range(len(self.titles))) - set(self.found.values())):
            for cut in re.finditer(f"[{re.escape(_SEPARATORS)}]", title := self.titles[k]):
                prefix, f = title[: cut.end()], names.get(spelling(title[cut.end() :]))
                if f is not None and f.node in self.found:
                    others.add(prefix)  # spouse/employed beside employed is about someone else
                elif f is not None and spelling(prefix) not in whole:  # or it is an option
                    offers.setdefault(f.node, []).append((k, prefix))
                if f is not None:
                    break
        single = {node: at[0] for node, at in offers.items() if len(at) == 1}
        one_group = len(single) == len(form.fields) > 1 == len({p for _, p in single.values()})
        for node, (k, prefix) in single.items():
            if prefix not in others and (prefix.endswith("/") or one_group):
                self.found[node] = k


def match_columns(table: Table, form: Form) -> tuple[Table, dict[Node, str]]:
    """The column of each field and box that has one. Columns headed by labels get their names."""
    names, labels = list(_names(form)), list(_labels(form))
    named, labelled = _Matching(table), _Matching(table)
    labelled.by_label(labels)
    for matching in (named, labelled):
        matching.by_name(((node, spelled[:1]) for node, spelled in names), str)
        for alike in (str, str.casefold, spelling):
            matching.by_name(names, alike)
    if not form.platform:
        named.under_unknown_groups(form)
    titles = list(named.titles)
    best = named
    if len(labelled.found) > len(named.found) and _is_labelled(table, labels, len(named.found)):
        best = labelled
        for node, k in best.found.items():
            f = form.fields[node.args[0]]
            titles[k] = form.option_name(f, node.args[1]) if node.op == "box" else f.name
    uses, taken = Counter(titles), {titles[k]: k for k in best.found.values()}
    titles = [
        f"{t} ({k + 1})" if uses[t] > 1 and taken.get(t, k) != k else t
        for k, t in enumerate(titles)
    ]
    renamed = replace(table, cells=table.cells.set_axis(titles, axis=1))
    return renamed, {node: titles[k] for node, k in best.found.items()}


def _is_labelled(table: Table, labels: list[tuple[Node, list[str]]], by_name: int) -> bool:
    known = {spelling(label) for _, texts in labels for label in texts}
    return sum(spelling(plain_label(title)) in known for title in table.cells) > by_name


def suggestion(name: str, table: Table, taken: Iterable[str]) -> str:
    """A sentence on the columns that nearly have a name, if any do."""
    free = list(table.cells.columns.difference(list(taken), sort=False))
    ending = re.compile(rf"(^|[\W_]){re.escape(name)}($|[\W_])", re.IGNORECASE)
    near = [title for title in free if ending.search(title)]
    near = near or difflib.get_close_matches(name, free, 2, 0.85)
    return f" If {' or '.join(near[:3])} is {name}, rename that column." if near else ""
