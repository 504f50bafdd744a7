"""``combgraph verify``: is a matrix totally unimodular, and are its rules integral?"""

import io
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

import combgraph as cg
from adapters.reading.tables.grids import file_bytes
from adapters.reading.tables.matrices import Matrix, read_matrix, read_vector
from adapters.reading.tables.reader import Reader
from combgraph._base.wording import counted
from combgraph.cli.graphs import read_graphml
from combgraph.cli.terminal import say, show_warning
from combgraph.constraints.families import rebuild
from combgraph.errors import CombgraphError

_LARGEST_SHOWN = 12


def run(options: Namespace) -> None:
    """Print each verdict with its reason and its witness."""
    if not 0 <= options.time_limit < float("inf"):
        raise CombgraphError("--time-limit must be a number of seconds, 0 or more.")
    start = file_bytes(options.file)[:200].lstrip(b"\xef\xbb\xbf \r\n")
    if start.startswith(b"<") or options.file.suffix.lower() == ".graphml":
        constraints = _from_graph(options)
        if not constraints.written:
            say("It is known by its solver, so it has no matrix to verify. A fit is exact.")
            return
    else:
        if options.family or _settings(options, ""):
            raise CombgraphError(f"{options.file.name} is not GraphML, so it takes no family.")
        reader = Reader(options.encoding, options.decimal)
        market = start.lower().startswith(b"%%matrixmarket")
        matrix = _matrix_market(options.file) if market else read_matrix(options.file, reader)
        b = matrix.b if options.b is None else _right_side(options.b, matrix, reader)
        say(*matrix.notes, f"A has {matrix.A.shape[0]:,} rows and {matrix.A.shape[1]:,} columns.")
        for warning in matrix.warnings:
            show_warning(warning)
        if b is None:
            verdict = cg.total_unimodularity(matrix.A, time_limit=options.time_limit)
            say(f"totally unimodular? {verdict}", *_submatrix(matrix.A, verdict))
            say("Integrality depends on the right side too: give it with --b, or in a column b.")
            return
        constraints = cg.Constraints(matrix.A, b, items=matrix.items, rules=matrix.rules)
    report = constraints.verify(time_limit=options.time_limit)
    say(f"totally unimodular? {report.unimodular}", *_submatrix(constraints.A, report.unimodular))
    say(f"integral? {report.integral}")
    if not (report.integral or report.integral.conflict):
        say("A fit is still exact: it lists a small block's responses, or else calls a solver.")


def _from_graph(options: Namespace) -> "cg.Constraints":
    if options.family is None or options.b is not None:
        raise CombgraphError(
            "a graph takes --family and no --b. The families are matching, flow, path, skip_logic, "
            "partial_order, choice, spanning_tree and budget."
        )
    family = options.family.replace("-", "_")
    if family == "budget" and options.limit is None:
        raise CombgraphError("a budget needs --limit, and a cost on each node of the graph.")
    constraints = rebuild(family, _settings(options, family), read_graphml(options.file))
    rules = f" and {counted(len(constraints.b), 'rule')}" if constraints.written else ""
    say(f"The {family} has {counted(len(constraints.items), 'item')}{rules}.")
    return constraints


def _settings(options: Namespace, family: str) -> dict[str, Any]:
    given = {
        "source": options.source,
        "sink" if family == "flow" else "target": options.target,
        "perfect": options.perfect or None,
        "limit": options.limit,
    }
    return {name: value for name, value in given.items() if value is not None}


def _matrix_market(path: Path) -> Matrix:
    raw = file_bytes(path).removeprefix(b"\xef\xbb\xbf").strip() + b"\n"
    try:
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(raw))
        cg.require_memory(
            200.0 * (rows + columns) + 40.0 * entries,
            f"the {rows:,} by {columns:,} matrix of {path.name}",
            "Verify its parts one at a time.",
        )
        return Matrix(scipy.io.mmread(io.BytesIO(raw)))
    except CombgraphError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise CombgraphError(
            f"{path.name} is not a whole Matrix Market file: {str(error).rstrip('.')}. "
            "Write it again."
        ) from None


def _right_side(text: str, matrix: Matrix, reader: Reader) -> np.ndarray:
    rows = matrix.A.shape[0]
    if matrix.b is not None:
        raise CombgraphError("the file has a column b already. Leave out --b, or that column.")
    if os.path.exists(text):
        b = read_vector(text, reader, matrix.rules)
    else:
        try:
            b = np.array([float(part) for part in text.split(",")])
        except ValueError:
            raise CombgraphError(
                f"--b {text} is neither a file nor numbers such as 1,1,2."
            ) from None
    if len(b) not in (1, rows):
        raise CombgraphError(f"--b has {len(b)} numbers. Give one, or one for each of {rows} rows.")
    return np.broadcast_to(b, rows).copy()


def _submatrix(A: Any, verdict: "cg.Verdict") -> list[str]:
    """The witness of a "no", so that a user can check it."""
    if verdict.holds is not False or verdict.witness is None:
        return []
    rows, columns = ([int(k) for k in positions] for positions in verdict.witness)
    lines = [f"  witness, counting from 0: rows {rows}, columns {columns}"]
    if len(rows) <= _LARGEST_SHOWN:
        square = scipy.sparse.csr_array(A)[rows][:, columns].toarray()
        lines += ["  " + " ".join(f"{entry:3g}" for entry in row) for row in square]
    return lines
