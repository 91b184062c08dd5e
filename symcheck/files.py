"""Reading and writing whole files."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path

from symcheck.errors import file_error

PathLike = str | os.PathLike[str]


def read_bytes(path: Path, most: int) -> bytes:
    """At most `most` bytes of a file."""
    try:
        with path.open("rb") as stream:
            return stream.read(most)
    except (OSError, ValueError) as error:
        raise file_error("read", path, error) from None


def write_whole(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    data = content.encode() if isinstance(content, str) else content
    named = Path(path)
    try:
        if named.exists() and not named.is_file():  # a pipe or a device must not be replaced
            named.write_bytes(data)
            return
        target = named.resolve()
        draft = target.with_name(f".symcheck-{uuid.uuid4().hex}")
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise file_error("write", named, error) from None
