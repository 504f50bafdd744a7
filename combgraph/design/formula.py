"""Reading a formula into its terms and random effects, without evaluating any of it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from combgraph.design.expressions import Expression
from combgraph.errors import CombgraphError

INTERCEPT = "Intercept"
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")
_LONGEST = 20_000
_MOST_CROSSED = 8


class Term(NamedTuple):
    """A product of factors. The intercept has none."""

    factors: tuple[Expression, ...]

    @property
    def label(self) -> str:
        """The term as it is written."""
        return ":".join(factor.label for factor in self.factors) or INTERCEPT


@dataclass(frozen=True)
class Formula:
    """Terms with coefficients, lowest order first, and terms that name a random effect's levels."""

    terms: tuple[Term, ...] = ()
    groups: tuple[Term, ...] = ()

    @classmethod
    def of_columns(cls, names: list[str]) -> "Formula":
        """One term for each variable, and no intercept."""
        return cls(tuple(Term((Expression.variable(name),)) for name in names))

    @property
    def has_intercept(self) -> bool:
        """Whether one of the terms is the intercept."""
        return Term(()) in self.terms

    @property
    def factors(self) -> dict[str, Expression]:
        """The factors of the terms with coefficients, by label."""
        return {factor.label: factor for term in self.terms for factor in term.factors}

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that the formula needs."""
        factors = [factor for term in (*self.terms, *self.groups) for factor in term.factors]
        return tuple(dict.fromkeys(name for factor in factors for name in factor.variables))


def parse(text: str) -> Formula:
    """Read a formula's right side. Anything that is not on the allow-list is refused."""
    if not isinstance(text, str) or not 0 < len(text.strip()) <= _LONGEST:
        raise CombgraphError(
            f'a formula is text such as "weight + species", of at most {_LONGEST:,} characters; '
            f"got {repr(text)[:60]}."
        )
    plain, quoted = _unquote(text)
    try:
        fixed, groups = "", []
        for sign, summand in _summands(plain.strip().removeprefix("~")):
            inside = _random_effect(sign, summand)
            if inside is None:
                fixed += sign + summand
            else:
                groups += [term for term in _terms(inside, quoted) if term.factors]
        return Formula(_terms(fixed, quoted), tuple({g.label: g for g in groups}.values()))
    except CombgraphError:
        raise
    except Exception as error:  # formulaic's parser fails in many ways, not all of them its own
        reason = (str(error).splitlines() or ["it is nested too deeply"])[0].rstrip(".")
        raise CombgraphError(
            f"cannot read the formula {text[:200]!r}: {reason}. Join terms with + and :, put "
            "arithmetic inside I(), and put a name that has spaces in `backticks`."
        ) from None


def _unquote(text: str) -> tuple[str, dict[str, str]]:
    """Replace each name in backticks by an identifier, so that no parser ever sees it."""
    prefix = "quoted_"
    while prefix in text:
        prefix += "_"
    stand_ins: dict[str, str] = {}

    def replace(match: re.Match[str]) -> str:
        return match[1] or f" {stand_ins.setdefault(match[2], f'{prefix}{len(stand_ins)}')} "

    return _QUOTED.sub(replace, text), {key: name for name, key in stand_ins.items()}


def _summands(text: str) -> Iterator[tuple[str, str]]:
    """The parts between the outermost + and - signs, each with the sign before it."""
    masked = _QUOTED.sub(lambda match: "_" * len(match[0]), text)
    depth, start, sign = 0, 0, ""
    for position, character in enumerate(masked):
        depth += (character in "([{") - (character in ")]}")
        if depth == 0 and character in "+-":
            yield sign, text[start:position]
            sign, start = character, position + 1
    yield sign, text[start:]


def _random_effect(sign: str, summand: str) -> str | None:
    """What follows the bar, if `summand` is ``(1 | ...)``."""
    match = re.fullmatch(r"\s*\(\s*1\s*\|([^|*+]*\w[^|*+]*)\)\s*", summand)
    return match[1] if match and sign != "-" else None


def _terms(text: str, quoted: Mapping[str, str]) -> tuple[Term, ...]:
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser()
    _check_operators([token.token for token in parser.get_tokens(text)])
    terms: dict[frozenset[str], Term] = {}
    for term in parser.get_terms(text).root:
        factors = {}
        for factor in term.factors:
            if factor.expr == "1":
                continue
            if factor.eval_method.value == "lookup":
                expression = Expression.variable(quoted.get(factor.expr, factor.expr))
            else:
                expression = Expression.parse(factor.expr, quoted)
            if not expression.variables:
                raise CombgraphError(
                    f"{expression.label} in the formula holds no variable. To rescale a variable, "
                    "write it as I(2 * weight)."
                )
            factors[expression.label] = expression
        terms.setdefault(frozenset(factors), Term(tuple(factors.values())))
    return tuple(sorted(terms.values(), key=lambda term: len(term.factors)))


def _check_operators(tokens: list[str]) -> None:
    if any(token.strip("+-") == "~" for token in tokens):
        raise CombgraphError("a formula has no left side here: give only what follows the ~.")
    if any(token.strip("+-") in ("|", "||") for token in tokens):
        raise CombgraphError(
            "a random effect is written + (1 | male) or + (1 | site:year), in its own "
            "parentheses. Random slopes are not supported."
        )
    if "." in tokens:
        raise CombgraphError("a formula cannot use . for all variables. List them.")
    # Crossing doubles the number of terms each time, so it is bounded before it is expanded.
    crossed = [0]
    for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
        if token in ("**", "^"):
            if following not in ("1", "2", "3", "4"):
                raise CombgraphError("the power of a sum of terms must be 1, 2, 3 or 4.")
            crossed[-1] += int(following)
        elif token == "*":
            crossed[-1] += 1
        elif token == "(":
            crossed.append(0)
        elif token == ")" and len(crossed) > 1:
            inner = crossed.pop()
            crossed[-1] += inner
        elif token in ("+", "-") and len(crossed) == 1:
            crossed[0] = 0
        if crossed[-1] > _MOST_CROSSED:
            raise CombgraphError(
                f"the formula crosses more than {_MOST_CROSSED} variables with *, which makes too "
                "many terms. List the interactions that matter, with :."
            )
    for before, token in pairwise(tokens):
        if token in ("**", "^") and before != ")":
            raise CombgraphError(
                f"in a formula, {token} crosses terms and does not raise a variable to a power. "
                "Write poly(x, 2) or I(x ** 2)."
            )
