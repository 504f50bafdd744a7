"""The layout of a saved fit in netCDF-4."""

import json
import math
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from combgraph._base.limits import require_memory
from combgraph.errors import CombgraphError
from combgraph.results.saving.values import Reader, Writer

FORMAT_VERSION = 2
_VERSION_ATTRIBUTE = "combgraph_format"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CHUNK_BYTES = 2**20


def _name(label: Any) -> str:
    """A name that netCDF allows."""
    return quote(str(label), safe="", errors="replace")


def write(
    path: Path,
    groups: dict[str, xr.Dataset],
    attributes: dict[str, str],
    document: Any,
    writer: Writer,
    version: int,
) -> None:
    """Write the groups of draws, and a `document` that `writer` has encoded."""
    text = np.frombuffer(json.dumps(document, separators=(",", ":")).encode(), np.uint8)
    with h5netcdf.File(path, "w") as file:
        file.attrs.update({_VERSION_ATTRIBUTE: version, **attributes})
        for name, dataset in groups.items():
            _write_draws(file.create_group(name), dataset)
        record = file.create_group("record")
        for name, pieces in ("json", [text]), ("bytes", writer.pieces):
            data = np.concatenate([*pieces, np.frombuffer(b" ", np.uint8)])  # No axis is empty.
            record.dimensions[f"{name}_size"] = len(data)
            record.create_variable(
                name,
                (f"{name}_size",),
                data=data,
                chunks=(min(len(data), _CHUNK_BYTES),),
                compression="gzip",
                compression_opts=1,
                fletcher32=True,
            )


def _write_draws(group: Any, dataset: xr.Dataset) -> None:
    group.dimensions = {_name(axis): size for axis, size in dataset.sizes.items()}
    for axis, labels in dataset.coords.items():
        values = labels.to_numpy()
        if values.dtype.kind in "iu":
            group.create_variable(_name(axis), (_name(axis),), data=values)
        else:
            # These labels are for other programs; `load` takes them from the model.
            text = [str(label).encode(errors="replace").replace(b"\0", b"?") for label in values]
            variable = group.create_variable(_name(axis), (_name(axis),), h5py.string_dtype())
            variable[:] = np.array(text, object)
    for name, array in dataset.data_vars.items():
        values = array.to_numpy()
        rows = max(1, min(values.shape[1], _CHUNK_BYTES // values[0, 0].nbytes))
        variable = group.create_variable(
            _name(name),
            tuple(map(_name, array.dims)),
            np.int8 if values.dtype == bool else values.dtype,
            chunks=(1, rows, *values.shape[2:]),
            fletcher32=True,
        )
        for chain, draws in enumerate(values):
            variable[chain] = draws
        if values.dtype == bool:
            variable.attrs["dtype"] = "bool"


def read(path: Path) -> tuple[Any, dict[str, dict[str, np.ndarray]]]:
    """The document, and the variables that its ``variables`` entry lists for each group."""
    with path.open("rb") as stream:
        start = stream.read(len(_SIGNATURE))
        foreign = CombgraphError(
            f"{path} is not a saved combgraph fit. Give a file that fit.save() or the combgraph "
            "command wrote, such as fit.nc."
        )
        if not _SIGNATURE.startswith(start):
            raise foreign
    with h5py.File(path, "r") as file:
        if _VERSION_ATTRIBUTE not in file.attrs:
            raise foreign
        version = int(np.asarray(file.attrs[_VERSION_ATTRIBUTE]).item())
        if version > FORMAT_VERSION:
            raise CombgraphError(
                f"{path} has format version {version}, from a newer combgraph, and this one reads "
                f"up to version {FORMAT_VERSION}. Upgrade combgraph to load it."
            )
        taken = 0

        def array(group: str, name: str) -> np.ndarray:
            nonlocal taken
            variable = _inside(_inside(file, group), _name(name))
            if variable.external or variable.is_virtual or variable.dtype.kind not in "iuf":
                raise ValueError(f"{name} is not a plain array")
            taken += math.prod(variable.shape) * variable.dtype.itemsize
            require_memory(taken, f"loading {path}", "Fit again with thin= for a smaller file.")
            return variable[()].astype(bool) if "dtype" in variable.attrs else variable[()]

        text = array("record", "json").tobytes()
        document = Reader(array("record", "bytes")).decode(json.loads(text))
        return document, {
            group: {name: array(group, name) for name in names}
            for group, names in document["variables"].items()
        }


def _inside(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is missing")
    return group[name]
