"""Reading files, and writing them so that none is ever half written."""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from dhfs_jax.errors import InputError, located
from dhfs_jax.model.limits import require_within

PathLike = str | os.PathLike[str]

_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp")


def read_bytes(path: PathLike, *, limited: bool = True) -> bytes:
    """Results and checkpoints are not `limited`: whatever was saved must open."""
    try:
        with located(path):
            require_within("bytes in a file", limited * Path(path).stat().st_size)
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")


def drafts_in(folder: Path) -> list[Path]:
    """What `write_files` left there when its process was killed."""
    return [path for path in folder.rglob(".*.tmp") if _DRAFT.fullmatch(path.name) and path.is_file()]


def require_folder(path: PathLike) -> None:
    """Fail before long work, not after it, if its results could not be stored in `path`."""
    try:
        existing = next(own for own in (Path(path), *Path(path).absolute().parents) if own.exists() or own.is_symlink())
        probe = _draft(existing / "probe")
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None


def require_files(paths: Iterable[Path]) -> None:
    """As `require_folder`, for the files themselves."""
    for path in paths:
        require_folder(path.parent)
        try:
            if path.is_dir():
                raise InputError(f"{path}: cannot write the file: a folder has that name")
            _draft(path).exists()  # its name is the longer one
        except OSError as error:
            raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file in full beside its target, and then move them all into place, or none."""
    drafts, backups, placed = {path: _draft(path) for path in contents}, {}, []
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"{path}: cannot write the file: a folder has that name")
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path in filter(Path.exists, list(contents)[:-1]):
            backups[path] = _draft(path)
            _keep(path, backups[path])
        for path, draft in drafts.items():
            draft.replace(path)
            placed.append(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
    finally:
        for path in placed if len(placed) < len(contents) else ():
            with suppress(OSError):
                backups.pop(path).replace(path) if path in backups else path.unlink()
        for spare in (*drafts.values(), *backups.values()):
            with suppress(OSError):
                spare.unlink()


def _keep(path: Path, backup: Path) -> None:
    try:
        os.link(path, backup)
    except OSError:
        shutil.copy2(path, backup)


def write_file(path: PathLike, content: str | bytes) -> None:
    write_files({Path(path): content})


def require_version(found: object, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"format_version: expected a whole number from 1, found {found}")
    if found > newest:
        raise InputError(f"format_version is {found}, but this release reads up to {newest}. Upgrade dhfs_jax")
