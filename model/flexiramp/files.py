"""Write output whole or not at all, and keep users' text as text in spreadsheets."""

from __future__ import annotations

import csv
import errno
import filecmp
import hashlib
import itertools
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from flexiramp.errors import InputError, WouldOverwrite

PathLike = str | os.PathLike[str]
UsersFiles = Literal["back-up", "refuse", "overwrite"]

MANIFEST = ".flexiramp.json"
"""Records which files of a folder flexiramp wrote, with their digests."""

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_log = logging.getLogger(__name__)


def guard_text(text: str) -> str:
    """`text`, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(text: str) -> str:
    """Undo `guard_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(path: PathLike, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a UTF-8 table. Text is guarded, numbers keep every digit, and None is a blank cell.

    For a pandas table: `write_csv(path, table.columns, table.itertuples(index=False))`.
    """
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [guard_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in itertools.chain([header], rows)
        )


def check_writable(path: PathLike) -> None:
    """Raise InputError now if `replace_folder(path)` could not write there. Leaves nothing behind."""
    with _workspace(Path(path)):
        pass


def written_files(folder: Path) -> dict[str, dict[str, str]]:
    """What flexiramp wrote in `folder`: for each kind of output, the digest of each file."""
    try:
        kinds = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {
            kind: {name: digest for name, digest in files.items() if _is_inside(folder, name)}
            for kind, files in kinds.items()
        }
    except (OSError, ValueError, AttributeError):
        return {}


@contextmanager
def replace_folder(
    path: PathLike, *, kind: str = "results", users_files: UsersFiles = "back-up", displace: Sequence[str] = ()
) -> Iterator[Path]:
    """Yield an empty staging folder, and publish its files in `path` when the block ends without an error.

    They take the place of the earlier output of the same `kind`, and of the files named in `displace`. Everything
    else in the folder stays. A file in the way that flexiramp did not write, or that was edited since, is renamed to
    `NAME.bak`, refused or overwritten, as `users_files` says.
    """
    folder = Path(path)
    with _workspace(folder) as work:
        staging = work / "new"
        staging.mkdir()
        yield staging
        try:
            _publish(staging, folder, kind, users_files, displace)
        except OSError as error:
            raise _unwritable(folder, error) from None


@contextmanager
def replace_file(path: PathLike) -> Iterator[Path]:
    """Yield a staging path, and move the file written there to `path` when the block ends without an error."""
    target = Path(path)
    with _workspace(target.parent) as work:
        yield work / target.name
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(work / target.name, target)
        except OSError as error:
            raise _unwritable(target, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {path}: {error.strerror or error}")


def _is_inside(folder: Path, name: str) -> bool:
    return (folder / name).parent.resolve().is_relative_to(folder.resolve())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A scratch folder on the same file system as `folder`, so that moving a file is a rename."""
    try:
        absolute = folder.resolve()
        nearest = next(place for place in (absolute, *absolute.parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is a file, not a folder")
        work = Path(tempfile.mkdtemp(prefix=".flexiramp-", dir=nearest))
    except OSError as error:
        raise _unwritable(folder, error) from None
    try:
        yield work
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG) or str(error.filename).startswith(str(work)):
            raise _unwritable(folder, error) from None
        raise
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _publish(staging: Path, folder: Path, kind: str, users_files: UsersFiles, displace: Sequence[str]) -> None:
    new = {file.relative_to(staging).as_posix(): _digest(file) for file in sorted(staging.rglob("*")) if file.is_file()}
    written = written_files(folder)
    (staging / MANIFEST).write_text(json.dumps(written | {kind: new}, indent=1) + "\n", encoding="utf-8")
    if not folder.exists():
        _move_all([(staging, folder.resolve())])
        return

    earlier = written.get(kind, {})
    for name in new:
        if (folder / name).is_dir():
            raise InputError(f"cannot write to {folder}: the folder {name} is in the way of a file of that name")
    leaving = [name for name in dict.fromkeys([*new, *earlier, *displace]) if (folder / name).is_file()]
    theirs = [
        name
        for name in leaving
        if users_files != "overwrite"
        and _digest(folder / name) != earlier.get(name)
        and not (name in new and filecmp.cmp(folder / name, staging / name, shallow=False))
    ]
    if theirs and users_files == "refuse":
        raise WouldOverwrite(
            f"{folder} holds your own or edited {', '.join(theirs)}, which would be lost. "
            "Choose another folder, or move those files away."
        )
    backups = {name: _free_name(folder / name) for name in theirs}
    if (folder / MANIFEST).is_file():
        leaving.append(MANIFEST)
    # Every old file leaves before a new one arrives, so the folder never holds two runs at once.
    _move_all(
        [(folder / name, backups.get(name, staging.parent / "old" / name)) for name in leaving]
        + [(staging / name, folder / name) for name in (MANIFEST, *new)]
    )
    for name, backup in backups.items():
        _log.warning("%s was your own or edited, so it is kept as %s", folder / name, backup.name)
    for name in leaving:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # only an emptied folder goes
                (folder / parent).rmdir()


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those made."""
    made: list[Path] = []
    done = []
    try:
        for source, target in moves:
            made += [parent for parent in reversed(target.parents) if not parent.exists()]
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        for parent in reversed(made):
            with suppress(OSError):
                parent.rmdir()
        raise
