"""Getting a published file, checked against its hash. Shared by the scripts in this folder."""

import hashlib
import http.client
import urllib.request
from pathlib import Path

from combgraph.errors import CombgraphError

_TIMEOUT_SECONDS = 60


def download(url: str, sha256: str | None) -> bytes:
    """The bytes at `url`, which must have the given hash if there is one."""
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as reply:
            content = reply.read()
    except (OSError, http.client.HTTPException) as error:
        raise CombgraphError(
            f"cannot download {url}: {error}. Check the connection, or get the file another way "
            "and name its folder with --source."
        ) from error
    return _checked(content, sha256, url)


def read(path: Path, sha256: str | None) -> bytes:
    """The bytes of a file that the user fetched, which must have the given hash if there is one."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise CombgraphError(
            f"cannot read {path}: {error.strerror}. --source names the folder that holds the "
            "published files, under their own names."
        ) from error
    return _checked(content, sha256, str(path))


def _checked(content: bytes, sha256: str | None, origin: str) -> bytes:
    found = hashlib.sha256(content).hexdigest()
    if sha256 is not None and found != sha256:
        raise CombgraphError(
            f"{origin} is not the published file: its SHA-256 hash is {found}, not {sha256}. "
            "It was cut off or has been changed; fetch it again."
        )
    return content
