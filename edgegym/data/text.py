"""From bytes to lines of text."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass

import charset_normalizer
import polars as pl

from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike, unicode_encoding

_BLOCK_CHARACTERS = 2**23
_GLANCE_CHARACTERS = 2**16


@dataclass(frozen=True)
class Text:
    content: bytes
    encoding: str
    guessed: bool

    def lines(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding)

    def contains(self, word: str) -> bool:
        encoded = word.encode(self.encoding).removeprefix("".encode(self.encoding))  # any mark
        return encoded in self.content

    def blocks(self, glance: bool = False) -> Iterator[pl.DataFrame]:
        """Yield many lines at a time, or a few for a `glance`, as the columns `line` and `text`."""
        stream = self.lines()
        first = 1
        characters = _GLANCE_CHARACTERS if glance else _BLOCK_CHARACTERS
        while block := stream.read(characters) + stream.readline():
            lines = pl.Series("text", [block.removesuffix("\n")]).str.split("\n").explode()
            yield lines.to_frame().with_row_index("line", first)
            first += len(lines)


def decoded(content: bytes, path: PathLike) -> Text:
    encoding = unicode_encoding(content)
    not_text = InputError(f"{path}: this is not a text file, Parquet, xlsx or oracleGeneral.")
    if encoding == "utf-8-sig" and b"\0" in content:
        raise not_text
    if encoding == "utf-8-sig" and content.isascii():
        return Text(content, encoding, guessed=False)
    if encoding == "utf-8-sig":  # files that were joined keep their marks
        content = content.replace(b"\n" + codecs.BOM_UTF8, b"\n")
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
    """Return whether it is mostly UTF-8, so that a code page would read one id in two ways."""
    text = content.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") < beyond_ascii / 3
