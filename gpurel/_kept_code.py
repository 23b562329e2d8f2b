"""The folder in which the command keeps what it has compiled."""

from contextlib import suppress
from pathlib import Path

MOST_BYTES = 512 << 20

_folder: Path | None = None


def keep_code_in(folder: Path | None) -> None:
    """From now on keep code in `folder`, and trim it to `MOST_BYTES`, the least used first."""
    global _folder
    _folder = folder
    if folder is None:
        return
    with suppress(OSError):
        files = [(file.stat(), file) for file in folder.iterdir()]
        room = MOST_BYTES
        for status, file in sorted(files, key=lambda each: -each[0].st_mtime):
            if (room := room - status.st_size) < 0:
                file.unlink()


def code_folder() -> Path | None:
    """Where code is kept, if it is."""
    return _folder
