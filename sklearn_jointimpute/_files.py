"""Write files without harming the input, and without leaving half of one."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sklearn_jointimpute.exceptions import InputError


def check_output(path: Path, source: Path | None) -> None:
    """Refuse a path that cannot be written, or that is the input under any name."""
    if source is not None and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{path} is the input, which is never overwritten. Name another file.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it first.")


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of ``path`` only if all goes well."""
    # Beside the target, since only a move within one file system is atomic.
    with tempfile.TemporaryDirectory(prefix=".jointimpute-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        draft.replace(path)
