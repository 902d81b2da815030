"""From a file on disk to lines of text: decompression and decoding."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import charset_normalizer

from edgegym.common.errors import InputError
from edgegym.common.storage import MAX_FILE_BYTES, PathLike, read_bytes, unicode_encoding


@dataclass(frozen=True)
class Text:
    content: bytes
    encoding: str
    guessed: bool

    def lines(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding)


def read_text(path: PathLike) -> Text:
    content = _decompress(read_bytes(path), path)
    encoding = unicode_encoding(content)
    not_text = InputError(f"{path}: this is not a text file. Export the table as CSV.")
    if encoding == "utf-8-sig" and b"\0" in content:
        raise not_text
    try:
        if "\0" in content.decode(encoding):
            raise not_text
        return Text(content, encoding, guessed=False)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: broken Unicode. Is the file truncated, or joined from "
                "files in different encodings?"
            ) from None
    # Short Western text fits many code pages equally well, so the commonest is tried first.
    for pages in (["cp1252"], None):
        if match := charset_normalizer.from_bytes(content, cp_isolation=pages).best():
            return Text(content, match.encoding, guessed=True)
    raise not_text


def _is_mostly_utf8(content: bytes) -> bool:
    """Then a code page would read one id in two ways."""
    text = content.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") < beyond_ascii / 3


def _open_zip(file: io.BytesIO) -> Any:
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    members = [name for name in names if not name.endswith("/")]
    if len(members) != 1:
        raise InputError("a workbook, or an archive of several files. Export the table as CSV")
    return archive.open(members[0])


_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
    b"PK\x03\x04": _open_zip,
}


def _decompress(content: bytes, path: PathLike) -> bytes:
    opener = next((o for magic, o in _OPENERS.items() if content.startswith(magic)), None)
    if opener is None:
        return content
    try:
        with opener(io.BytesIO(content)) as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"{path}: the compressed file is truncated or damaged ({e}).") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: unpacks to more than {MAX_FILE_BYTES // 2**20:,} MiB, the limit."
        )
    return content
