"""A fit in progress, on disk: a NumPy archive of numeric arrays, with no pickle."""

import dataclasses
import hashlib
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph import __version__
from combgraph._base.files import replacing
from combgraph.design.problem import Problem
from combgraph.errors import CombgraphError
from combgraph.samplers.running.settings import Settings
from combgraph.samplers.running.tracks import Snapshot, Trace

# The number goes up whenever a chain's state, or the steps that follow from it, change.
_FORMAT = "combgraph checkpoint 2"
# The first two follow from the rest of a problem, and the codes of a group stand for its levels.
_NOT_DIGESTED = {"plan", "start", "levels"}
_DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)


def _digest(value: Any) -> str:
    """A fingerprint of nested arrays that is the same in every process."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return _digest([getattr(value, name) for name in names if name not in _NOT_DIGESTED])
    if sp.issparse(value):
        return _digest([value.format, value.shape, value.indptr, value.indices, value.data])
    digest = hashlib.sha256()
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
    elif isinstance(value, list | tuple):
        digest.update("".join(map(_digest, value)).encode())
    else:
        digest.update(repr(value).encode())
    return digest.hexdigest()


class Checkpoint:
    """The checkpoint file of one problem."""

    def __init__(self, path: str | os.PathLike[str], problem: Problem) -> None:
        if not isinstance(path, str | os.PathLike):
            raise CombgraphError(f"checkpoint must be the path of a file; got {path!r}.")
        self._path = Path(path)
        self._model = _digest(problem)

    def seed(self) -> int | None:
        """The seed of the run in the file, if there is a file."""
        return self._header()["fit"]["seed"] if self._path.exists() else None

    def write(self, settings: Settings, snapshots: list[Snapshot], trace: Trace) -> None:
        """Replace the file, all at once."""
        steps = [snapshot.steps for snapshot in snapshots]
        header = {"format": _FORMAT, "fit": self._identity(settings), "steps": steps}
        arrays: dict[str, Any] = {"header": np.array(json.dumps(header))}
        for chain, snapshot in enumerate(snapshots):
            for name, value in (snapshot.state or {}).items():
                arrays[f"state {chain} {name.encode().hex()}"] = value
            if snapshot.on_probability is not None:
                arrays[f"on {chain}"] = snapshot.on_probability
            if filled := settings.filled(snapshot.steps):
                for name, values in trace.arrays.items():
                    arrays[f"draws {chain} {name.encode().hex()}"] = values[chain, :filled]
        with replacing(self._path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    def resume(self, settings: Settings, trace: Trace) -> list[Snapshot]:
        """Put the saved draws in `trace` and return where each chain stands.

        With no file yet, one is written, so that a bad path is found before any time is spent.
        """
        snapshots = [Snapshot()] * settings.chains
        if not self._path.exists():
            self.write(settings, snapshots, trace)
            return snapshots
        header = self._header()
        self._require_same(header["fit"], self._identity(settings))
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                for chain, steps in enumerate(header["steps"]):
                    slots = list(range(settings.filled(steps)))
                    trace.keep_many(chain, slots, _named(saved, f"draws {chain} "))
                    state = _named(saved, f"state {chain} ") or None
                    snapshots[chain] = Snapshot(steps, state, saved.get(f"on {chain}"))
        except _DAMAGE as error:
            raise self._unreadable() from error
        return snapshots

    def _identity(self, settings: Settings) -> dict[str, Any]:
        fields = dataclasses.asdict(settings) | {"options": repr(sorted(settings.options.items()))}
        return {"model": self._model, "combgraph version": __version__} | fields

    def _require_same(self, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
        for name, value in wanted.items():
            if saved.get(name) != value:
                difference = (
                    "another model: its records, rules, terms or priors differ"
                    if name == "model"
                    else f"a fit with {name} {saved.get(name)}, and this one has {value}"
                )
                raise CombgraphError(
                    f"the checkpoint {self._path} belongs to {difference}. "
                    "Repeat that fit to resume it, or choose another file to start afresh."
                )

    def _header(self) -> dict[str, Any]:
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                header = json.loads(str(saved["header"]))
            if header["format"] == _FORMAT and "seed" in header["fit"]:
                return header
            ours = header["format"].startswith("combgraph checkpoint")
        except (*_DAMAGE, AttributeError) as error:
            raise self._unreadable() from error
        if ours:
            raise CombgraphError(
                f"the checkpoint {self._path} was written by another version of combgraph, whose "
                "sampler takes other steps. It has been left as it is. Finish that run with the "
                "version that began it, or choose another file to start afresh."
            )
        raise self._unreadable()

    def _unreadable(self) -> CombgraphError:
        return CombgraphError(
            f"{self._path} is not a combgraph checkpoint, or is damaged. It has been left as it "
            "is; choose another file, or delete it to start afresh."
        )


def _named(saved: Any, prefix: str) -> dict[str, np.ndarray]:
    return {
        bytes.fromhex(key.removeprefix(prefix)).decode(): saved[key]
        for key in saved.files
        if key.startswith(prefix)
    }
