"""The record, kept in a folder of results, of the files that the commands wrote there."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

NAME = ".combgraph.json"
# What a run may have written to a folder whose ledger is lost, or that is from before ledgers.
PREDICTED = ("edges.csv", "nodes.csv", "items.csv", "season.png")
FITTED = (
    *("summary.csv", "unknown.csv", "rows.csv", "fit.nc", "report.html"),
    *("findings.csv", "findings.png", "questions.csv", *PREDICTED),
)
_TELLING = ("fit.nc", "season.png", "interrupted.nc")

# "draws" are those of an interrupted fit, and "data" a demo's records. "earlier" results have made
# way for a run that has not yet succeeded.
Kind = Literal["fit", "prediction", "draws", "data", "earlier"]


class Entry(NamedTuple):
    """A file as it was written. Without a digest, nobody knows whether it has changed since."""

    name: str
    kind: Kind
    digest: str | None


def digest(path: Path) -> str | None:
    """The SHA-256 of a plain file, or None for anything else."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read(folder: Path) -> list[Entry]:
    """A folder's entries. After a kill, a name may have two: the file is one or the other."""
    try:
        entries = [Entry(**entry) for entry in json.loads((folder / NAME).read_bytes())]
        return [entry for entry in entries if _is_inside(entry.name, folder)]
    except (FileNotFoundError, ValueError, TypeError):
        if not any((folder / name).is_file() for name in _TELLING):
            return []
        kinds: dict[str, Kind] = dict.fromkeys(FITTED, "fit")
        kinds |= dict.fromkeys(PREDICTED, "prediction")
        kinds["interrupted.nc"] = "draws"
        return [
            Entry(name, kind, None) for name, kind in kinds.items() if (folder / name).is_file()
        ]


def _is_inside(name: str, folder: Path) -> bool:
    """A ledger may come from anyone, and must not reach beyond its folder."""
    path = folder / name
    plain = name and ".." not in path.parts[len(folder.parts) :] and path != folder
    return bool(plain) and path.parent.resolve().is_relative_to(folder.resolve())


def write(entries: Iterable[Entry], folder: Path, scratch: Path) -> None:
    """Replace the ledger, by way of a scratch folder on the same disk."""
    with (scratch / NAME).open("w", encoding="utf-8") as file:
        json.dump([entry._asdict() for entry in dict.fromkeys(entries)], file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    (scratch / NAME).replace(folder / NAME)
