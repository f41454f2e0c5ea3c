"""Reading bytes as text, and writing files so that none is ever half written."""

import codecs
import os
import re
import unicodedata
import uuid
from collections.abc import Mapping
from pathlib import Path

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.model.limits import require_within

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    try:
        with located(path):
            require_within("bytes in a file", Path(path).stat().st_size)
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None


def decode(data: bytes, path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32, GBK or Windows-1252, with \\n for every line end."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8 text or as .xlsx")
    if encoding in ("gbk", "cp1252"):
        notify(f"{path}: not UTF-8, so read as {encoding}. If names look wrong, save the file as UTF-8")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return unicodedata.normalize("NFC", text)


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8"):
        return "utf-8"
    # Western words have high bytes singly or beside lower-case letters; common Chinese has them in pairs.
    chinese = re.search(rb"(?<![a-z\x80-\xff])(?:[\xa1-\xfe]{2})+(?![a-z\x80-\xff])", data)
    return "gbk" if chinese and _decodes(data, "gbk") else "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def require_folder(path: PathLike) -> None:
    """Fail before long work, not after it, if its results could not be stored in `path`."""
    existing = next(folder for folder in (Path(path), *Path(path).absolute().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{path}: cannot write there: {existing} is not a writable folder")


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file in full beside its target, and only then move them all into place."""
    drafts = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp") for path in contents}
    for path in contents:
        if path.is_dir():
            raise InputError(f"{path}: cannot write the file: a folder has that name")
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
    finally:
        for draft in filter(Path.exists, drafts.values()):
            draft.unlink()


def write_file(path: PathLike, content: str | bytes) -> None:
    write_files({Path(path): content})


def require_version(found: object, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"format_version: expected a whole number from 1, found {found}")
    if found > newest:
        raise InputError(f"format_version is {found}, but this release reads up to {newest}. Upgrade dhfs_jax")
