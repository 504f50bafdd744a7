"""A form as plain values: its fields, their choices and their conditions."""

import html
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import networkx as nx

import combgraph as cg
from adapters.reading.survey import logic
from adapters.reading.survey.logic import Node
from adapters.reading.wording import some

# "one" and "many" have choices. A "system" field is a column that the platform adds.
Kind = Literal["yes_no", "one", "many", "number", "date", "text", "computed", "note", "system"]
YES, NO, UNKNOWN = 1, 0, -2


class Choice(NamedTuple):
    """An option. Its `meaning` is YES or NO in a yes/no question, and UNKNOWN for no answer."""

    code: str
    labels: tuple[str, ...] = ()
    meaning: int | None = None


@dataclass(frozen=True)
class Field:
    """A field of a form. Saved fits hold these by name, so a new attribute needs a default."""

    name: str
    kind: Kind
    labels: tuple[str, ...] = ()
    choices: tuple[Choice, ...] = ()
    groups: tuple[str, ...] = ()
    group_labels: tuple[str, ...] = ()
    instrument: str = ""  # the REDCap form that it is on
    required: bool = False
    in_repeat: bool = False
    filtered: bool = False  # which choices are offered varies
    written: tuple[str, ...] = ()  # the conditions of its groups, and then its own
    condition: Node = logic.ALWAYS
    calculation: Node | None = None  # of a computed field
    codes: dict[str, int] = field(default_factory=dict)  # meanings that a user or platform adds
    source: tuple[str, ...] = ()  # the event, field and perhaps option of which it is a copy
    # The item of each fitted option. A yes/no question has one, under "".
    items: dict[str, str] = field(default_factory=dict)
    # If not empty, why its condition is no rule, but is worked out from the recorded answers.
    no_rule: str = ""
    waived: bool = False  # someone reached it through a question that they did not answer

    @property
    def node(self) -> Node:
        """How a condition refers to it."""
        return Node("field", (self.name,))

    def box(self, code: str) -> Node:
        """How a condition refers to one of its options."""
        return Node("box", (self.name, code))

    @property
    def refusals(self) -> list[str]:
        """The codes that stand for no answer, in a field without choices."""
        return [] if self.choices else [c for c, m in self.codes.items() if m == UNKNOWN]

    @property
    def wording(self) -> str:
        """Its conditions as one text."""
        several = len(self.written) > 1
        return " and ".join(f"({text})" if several else text for text in self.written)


@dataclass(frozen=True)
class Form:
    """Fields by name, in the order of the form. An edge list is a form with no platform."""

    platform: Literal["xlsform", "redcap", ""]
    fields: dict[str, Field]
    name: str = "the table of rules"

    def __iter__(self) -> Iterator[Field]:
        return iter(self.fields.values())

    def having(self, fields: Iterable[Field]) -> "Form":
        """The same form, with these fields replaced or added."""
        return replace(self, fields=self.fields | {f.name: f for f in fields})

    def option_name(self, question: Field, code: str) -> str:
        """The name of an option's item; a REDCap box has the name of its column."""
        if self.platform == "redcap" and question.kind == "many":
            return f"{question.name}___{code}"
        return f"{question.name}/{code}"

    @cached_property
    def dependence(self) -> nx.DiGraph:
        """An edge from each field to those whose conditions read it."""
        G = nx.DiGraph()
        G.add_nodes_from(self.fields)
        G.add_edges_from((name, f.name) for f in self for name in logic.names_in(f.condition))
        return G

    @cached_property
    def in_order(self) -> list[Field]:
        """The fields, each after all that its condition reads."""
        if not nx.is_directed_acyclic_graph(self.dependence):
            cycle = [name for name, _ in nx.find_cycle(self.dependence)]
            raise cg.CombgraphError(
                f"in {self.name} these questions open each other in a circle: {some(cycle, 20)}. "
                "Remove one of their conditions."
            )
        place = {name: k for k, name in enumerate(self.fields)}
        names = nx.lexicographical_topological_sort(self.dependence, place.get)
        return [self.fields[name] for name in names]

    def behind(self, names: Iterable[str]) -> list[Field]:
        """These fields and all that decide whether they are asked, in order."""
        wanted = set(names)
        for f in reversed(self.in_order):
            if f.name in wanted:
                wanted.update(self.dependence.predecessors(f.name))
        return [f for f in self.in_order if f.name in wanted]

    def to_json(self) -> str:
        """The form as text, which holds no code."""
        fields = [asdict(f) for f in self]
        return json.dumps({"platform": self.platform, "name": self.name, "fields": fields})

    @staticmethod
    def from_json(text: str) -> "Form":
        """The form that `to_json` wrote."""
        stored, fields = json.loads(text), {}
        for entry in stored["fields"]:
            entry = {name: tuple(v) if isinstance(v, list) else v for name, v in entry.items()}
            entry["choices"] = tuple(Choice(c, tuple(ls), m) for c, ls, m in entry["choices"])
            entry["condition"] = logic.from_lists(entry["condition"])
            if entry.get("calculation"):
                entry["calculation"] = logic.from_lists(entry["calculation"])
            fields[entry["name"]] = Field(**entry)
        return Form(stored["platform"], fields, stored["name"])


def plain_label(text: str) -> str:
    """A label without its HTML and Markdown."""
    bare = html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", " ", text))
    return " ".join(bare.replace("**", "").lstrip("# ").split())
