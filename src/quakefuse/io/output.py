"""Writing results, whole or not at all."""

import io
import json
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakefuse.errors import InputError


def check_folder(folder: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    """Refuse a folder in which files of these `names` would destroy something."""
    blocking = [path for path in (folder, *folder.parents) if path.is_file()]
    if blocking:
        raise InputError(f"{blocking[0]} is a file, not a folder. Write the results elsewhere.")
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"{target} is a folder, not a result. Write the results elsewhere.")
        if target.exists() and any(each.exists() and target.samefile(each) for each in inputs):
            raise InputError(
                f"{target} is an input, and a result would replace it. Write the results to a "
                "folder of their own."
            )


def write_folder(folder: Path, files: Mapping[str, Any], inputs: Collection[Path] = ()) -> None:
    """Write `files`, each by its suffix. They replace earlier ones only once all are written."""
    try:
        check_folder(folder, files, inputs)
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            for name, content in files.items():
                (staging / name).write_bytes(render(name, content))
            _swap_in(staging, folder, list(files))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder}: the results cannot be written ({error.strerror}). Close programs that hold "
            "them open, or write to another folder."
        ) from None


def render(name: str, content: Any) -> bytes:
    """A table as CSV, a text as it is, and a mapping as JSON or as NumPy arrays, by `name`."""
    if name.endswith(".npz"):
        np.savez_compressed(buffer := io.BytesIO(), **content)
        return buffer.getvalue()
    if isinstance(content, pd.DataFrame):
        # Python formats its own floats twice as fast as NumPy does.
        return content.astype(object).to_csv(index=False, lineterminator="\n").encode()
    if name.endswith(".json"):
        content = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    # A file's name may hold bytes that are no text.
    return content.encode(errors="replace")


def _swap_in(staging: Path, folder: Path, names: list[str]) -> None:
    """Move the old files out, then the new ones in, so that the two never mix."""
    moves = [(folder / name, staging / f"{name}.old") for name in reversed(names)]
    moves = [move for move in moves if move[0].exists()]
    moves += [(staging / name, folder / name) for name in names]
    done = []
    try:
        for origin, target in moves:
            origin.replace(target)
            done.append((origin, target))
    except BaseException:
        for origin, target in reversed(done):
            target.replace(origin)
        raise
