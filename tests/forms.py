"""Small forms for the tests of the survey reader, and random ones with a slow walk through them."""

import operator

import numpy as np
import pandas as pd
import pytest

import combgraph as cg
from tests.sheets import table

# Tables of a few rows separate the data, which is not the reader's doing.
NO_OTHER_WARNING = pytest.mark.filterwarnings(
    "error::combgraph.CombgraphWarning", "ignore:.*separates the data"
)
YES_NO = [("yn", "yes", "Yes"), ("yn", "no", "No")]
DICTIONARY = (
    "field_name,form_name,field_type,field_label,select_choices_or_calculations,branching_logic"
)
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def xlsform(folder, survey, choices=(), more=("label", "required")):
    """A form from rows of (type, name, relevant, label, required), which may end early."""
    header = ["type", "name", "relevant", *more]
    rows = [(*row, *[""] * len(header))[: len(header)] for row in survey]
    pd.DataFrame(rows, columns=header).to_csv(folder / "survey.csv", index=False)
    lists = pd.DataFrame([*YES_NO, *choices], columns=["list_name", "name", "label"])
    lists.to_csv(folder / "choices.csv", index=False)
    return folder / "survey.csv"


def dictionary(*rows):
    """A REDCap dictionary from rows of (name, form, type, label, choices, logic)."""
    return pd.DataFrame([(*row, *[""] * 6)[:6] for row in rows], columns=DICTIONARY.split(","))


def answers(text):
    """A table from rows that are parted by |."""
    return table(text.replace("|", "\n"))


def named(pattern):
    return pytest.warns(cg.CombgraphWarning, match=pattern)


def edges(records):
    return set(records.constraints.graph.edges(data="on"))


def same(records, responses, available=None):
    np.testing.assert_array_equal(records.responses, responses)
    np.testing.assert_array_equal(records.available, available)


class RandomForm:
    """Fields whose conditions are both text and functions of a dict of answers ("" if empty)."""

    def __init__(self, rng, redcap, size=7, numbers_first=False):
        self.rng, self.redcap, self.kinds, self.tests, self.rows = rng, redcap, {}, {}, []
        groups = []
        for k in range(size):
            kinds = ["yn", "yn", "one", "many", *["number"] * (not numbers_first)]
            name, kind = f"q{k}", "number" if numbers_first and k < 2 else rng.choice(kinds)
            free = not k or (numbers_first and kind == "number")
            if groups and rng.random() < 0.4:
                groups.pop()
                self.rows.append(("end_group", ""))
            if not (redcap or free) and rng.random() < 0.25:
                text, test = self.condition(1)
                groups.append(test)
                self.rows.append(("begin_group", f"g{k}", text))
            text, test = ("", None) if free or rng.random() < 0.2 else self.condition(2)
            self.kinds[name], self.tests[name] = kind, [*groups, *filter(None, [test])]
            self.rows.append(self.row(name, kind, text))
        self.rows += [("end_group", "")] * len(groups)

    def row(self, name, kind, text):
        if not self.redcap:
            types = {
                "yn": "select_one coded",
                "one": "select_one abc",
                "many": "select_multiple abc",
            }
            return types.get(kind, "integer"), name, text
        listed = "1, No | 2, Yes | 9, Refused" if kind == "yn" else "1, A | 2, B | 3, C"
        types = {"yn": "radio", "one": "dropdown", "many": "checkbox"}
        return name, "f", types.get(kind, "text"), "", listed * (kind != "number"), text

    def source(self, folder):
        if self.redcap:
            return dictionary(("record_id", "f", "text"), *self.rows)
        coded = [("coded", 1, "No"), ("coded", 2, "Yes"), ("coded", 9, "Refused")]
        return xlsform(folder, self.rows, [*coded, *(("abc", k, "ABC"[k - 1]) for k in (1, 2, 3))])

    def condition(self, depth):
        if depth == 0 or self.rng.random() < 0.45:
            return self.comparison()
        (left, first), (right, second) = self.condition(depth - 1), self.condition(depth - 1)
        ways = [
            (f"({left} and {right})", lambda given: first(given) and second(given)),
            (f"({left} or {right})", lambda given: first(given) or second(given)),
            (f"not({left})", lambda given: not first(given)),
        ]
        return self.rng.choice(ways[: 3 - self.redcap])

    def comparison(self):
        rng = self.rng
        name = rng.choice(list(self.kinds))
        kind, code = self.kinds[name], rng.choice("12" if self.kinds[name] == "yn" else "123")
        field, unequal = (f"[{name}]", "<>") if self.redcap else (f"${{{name}}}", "!=")
        sign, k = rng.choice(list(ORDERINGS)), rng.randint(0, 3)
        if kind == "many":
            total = "+".join(f"[{name}({c})]" for c in "123")
            ticked, unticked, total = (
                (f"[{name}({code})] = '1'", f"[{name}({code})] = '0'", total)
                if self.redcap
                else (
                    f"selected({field}, '{code}')",
                    f"not(selected({field}, {code}))",
                    f"count-selected({field})",
                )
            )
            return rng.choice(
                [
                    (ticked, lambda given: code in given[name].split()),
                    (unticked, lambda given: code not in given[name].split()),
                    (
                        f"{total} {sign} {k}",
                        lambda given: ORDERINGS[sign](len(given[name].split()), k),
                    ),
                ]
            )
        ways = [
            (f"{field} = '{code}'", lambda given: given[name] == code),
            (f"{field}={code}", lambda given: given[name] == code),
            (f'{field} {unequal} "{code}"', lambda given: given[name] != code),
            (f"{field} {unequal} ''", lambda given: given[name] != ""),
            (f"{field} = ''", lambda given: given[name] == ""),
            (
                f"2 * {field} - 1 {sign} {k}",
                lambda given: given[name] != "" and ORDERINGS[sign](2 * int(given[name]) - 1, k),
            ),
        ]
        return rng.choice(ways)

    def replies(self, kind):
        sets = ["1", "2", "3", "1 2", "1 3", "2 3", "1 2 3", ""]
        return {"yn": ["1", "2"], "one": ["1", "2", "3"], "many": sets, "number": ["1", "2", "3"]}[
            kind
        ]

    def asks(self, name, given):
        return all(test(given) for test in self.tests[name])

    def interview(self, gaps=0.0):
        """Each field's answer, and whether it was asked."""
        given, asked = {}, {}
        for name, kind in self.kinds.items():
            asked[name] = self.asks(name, given)
            reply = self.rng.choice(self.replies(kind))
            if self.rng.random() < gaps:
                reply = self.rng.choice(["", "9"]) if kind == "yn" else ""
            given[name] = reply if asked[name] else ""
        return given, asked

    def interviews(self, start):
        """Every way to finish an interview."""
        name = next((name for name in self.kinds if name not in start), None)
        if name is None:
            return [start]
        replies = self.replies(self.kinds[name]) if self.asks(name, start) else [""]
        return [whole for reply in replies for whole in self.interviews(start | {name: reply})]

    def export(self, interviews):
        rows = [{"record_id": k} for k in range(len(interviews))]
        for row, given in zip(rows, interviews, strict=True):
            for name, kind in self.kinds.items():
                link = "___" if self.redcap else "/"
                boxes = {f"{name}{link}{c}": int(c in given[name].split()) for c in "123"}
                row |= boxes if kind == "many" else {name: given[name]}
            row |= {"f_complete": 2} if self.redcap else {}
        return pd.DataFrame(rows)

    def response(self, given, items):
        ends = [item.replace("___", "/").partition("/")[::2] for item in items]
        return tuple(float((code or "2") in given[name].split()) for name, code in ends)
