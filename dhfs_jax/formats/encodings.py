"""Bytes as text, in the encodings that spreadsheets save."""

import codecs
import re
import unicodedata
from collections.abc import Mapping
from itertools import islice

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows code pages. A few names often fit several, so the most widely used ones get odds in their favour.
_ODDS = {"cp1252": 2, "gb18030": 1.5, "cp1250": 1, "cp1251": 1, "cp932": 1, "cp949": 1, "big5hkscs": 1}
_LATIN = ("cp1252", "cp1250")
_SAMPLE_LINES = 2000


def decode(data: bytes, path: PathLike, encoding: str | None = None) -> str:
    """The text, with \\n for every line end. `encoding` is for text that is not Unicode."""
    try:
        b"a".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise InputError(f'unknown encoding "{encoding}". Give a name such as cp1251, cp932 or gbk') from None
    encoding = _marked(data) or _unicode(data) or encoding or _code_page(data, path)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding} text. Give the right --encoding") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8 text or as .xlsx")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return unicodedata.normalize("NFC", text)


def shared_encodings(files: Mapping[str, bytes], folder: PathLike, encoding: str | None) -> dict[str, str]:
    """One code page for all of a folder's files that are not Unicode, so that a name reads the same in each."""
    legacy = {name: data for name, data in files.items() if not _marked(data) and not _unicode(data)}
    return dict.fromkeys(legacy, encoding or _code_page(b"\n".join(legacy.values()), folder)) if legacy else {}


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unicode(data: bytes) -> str | None:
    head = data[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8" if _decodes(data, "utf-8") else None


def _code_page(data: bytes, path: PathLike) -> str:
    import chardet

    possible = [name for name in _ODDS if b"\0" not in data and _decodes(data, name)]
    if not possible:
        raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8 or .xlsx, or give --encoding")
    sample = b"\n".join(islice((line for line in data.splitlines() if not line.isascii()), _SAMPLE_LINES))
    words = [word for word in re.findall(rb"[@-~\x80-\xff]{2,}", sample) if not word.isascii()]
    possible = [name for name in possible if _spells(words, name)] or possible
    guesses = chardet.detect_all(
        b",".join(dict.fromkeys(words)) or sample,  # English headers would draw it to a Latin code page
        ignore_threshold=True,
        compat_names=False,
        include_encodings=possible,
        no_match_encoding=possible[0],
        empty_input_encoding=possible[0],
    )
    confidence = {codecs.lookup(own["encoding"]).name: own["confidence"] for own in guesses if own["encoding"]}
    encoding = max(possible, key=lambda name: _ODDS[name] * confidence.get(name, 0))
    example = sample.partition(b"\n")[0].decode(encoding).strip()[:60]
    notify(f'{path}: not UTF-8, so read as {encoding}. If "{example}" looks wrong, give --encoding')
    return encoding


def _spells(words: list[bytes], encoding: str) -> bool:
    """chardet needs sentences, and a table has single words. Most Latin ones have a plain letter, and most Cyrillic
    ones have only letters, in one case after the first.
    """
    if encoding in _LATIN:
        return 2 * sum(min(word) < 128 for word in words) >= len(words)
    if encoding == "cp1251":
        texts = [word.decode(encoding).strip("«»№\xa0") for word in words]
        return 4 * sum(text.isalpha() and (text[1:].islower() or text.isupper()) for text in texts) >= 3 * len(words)
    return True


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
