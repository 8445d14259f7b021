"""Which petriplant a process runs. Pickles only mean the same to the same code."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


@cache
def code_version() -> str:
    """The release and a digest of the source, such as `0.1.0 (code 3fa94c1e)`.

    Workers of other releases are asked for this by name, so it must not move.
    """
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    folders = [marker.parent for marker in root.glob("*/py.typed")]
    files = {
        file.relative_to(root).as_posix(): file for top in folders for file in top.rglob("*.py")
    }
    for name in sorted(files):
        digest.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    try:
        release = version("petriplant")
    except PackageNotFoundError:
        release = "of no release"
    return f"{release} (code {digest.hexdigest()[:8]})"


def mismatch(worker: str, theirs: str, ours: str) -> str:
    """The message for a `worker` that has `theirs`, which is a phrase such as `no petriplant`."""
    return (
        f"the worker {worker} has {theirs}, but this process has petriplant {ours}. "
        "Install the same on every worker, and restart them."
    )
