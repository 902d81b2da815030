"""From a file on disk to its content: decompression, within the limit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO

import zstandard

from edgegym.common.errors import InputError, reading
from edgegym.common.storage import MAX_FILE_BYTES, PathLike, read_bytes

_ZIP = b"PK\x03\x04"
_BLOCK_BYTES = 2**24
_TAR_MARK_AT = 257
# Zstandard can unpack each byte to 32,768, and gives it all at once.
_ZSTD_STEP_BYTES = 2**11
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_unpacked(path: PathLike) -> bytes:
    """Return a file's content. A workbook stays packed, if it would unpack within the limit."""
    content = _decompressed(read_bytes(path), path)
    if not content.startswith((b"ustar\0", b"ustar  \0"), _TAR_MARK_AT):
        return content
    with reading(path):
        return _only_member(content)


def _only_member(content: bytes) -> bytes:
    try:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            # macOS adds a file of attributes for each.
            members = [m for m in archive if m.isfile() and "/._" not in f"/{m.name}"]
    except tarfile.TarError as error:
        raise InputError(f"the archive is truncated or damaged ({error}).") from None
    if len(members) != 1 or members[0].issparse():
        raise InputError(f"the archive holds {len(members)} files, not one table. Unpack it.")
    start = members[0].offset_data
    return content[start : start + members[0].size]


def _decompressed(content: bytes, path: PathLike) -> bytes:
    blocks = next((b for magic, b in _BLOCKS.items() if content.startswith(magic)), None)
    if blocks is None:
        return content
    too_large = f"unpacks to more than {MAX_FILE_BYTES // 2**20:,} MiB, the limit"
    try:
        if is_workbook(content):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise InputError(too_large)
            return content
        unpacked = io.BytesIO()
        for block in blocks(content):
            if unpacked.tell() + len(block) > MAX_FILE_BYTES:
                raise InputError(too_large)
            unpacked.write(block)
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    except (*_DAMAGE, zstandard.ZstdError) as error:
        raise InputError(
            f"{path}: the compressed file is truncated or damaged ({error})."
        ) from None
    if not unpacked.tell():
        raise InputError(f"{path}: the file is empty once unpacked.")
    return unpacked.getvalue()


def is_workbook(content: bytes) -> bool:
    if not (content.startswith(_ZIP) and zipfile.is_zipfile(io.BytesIO(content))):
        return False
    return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()


def _read_with(
    opener: Callable[[io.BytesIO], IO[bytes] | io.BufferedIOBase],
) -> Callable[[bytes], Iterator[bytes]]:
    def blocks(content: bytes) -> Iterator[bytes]:
        with opener(io.BytesIO(content)) as file:
            yield from iter(lambda: file.read(_BLOCK_BYTES), b"")

    return blocks


def _open_zip(file: io.BytesIO) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    members = [name for name in names if not name.endswith("/")]
    if len(members) != 1:
        raise InputError(f"the archive holds {len(members)} files, not one. Unpack the table")
    return archive.open(members[0])


def _zstd_blocks(content: bytes) -> Iterator[bytes]:
    """Unpack frame by frame, as the library's stream reader misses a truncated end."""
    frame = zstandard.ZstdDecompressor().decompressobj()
    for start in range(0, len(content), _ZSTD_STEP_BYTES):
        packed = content[start : start + _ZSTD_STEP_BYTES]
        while packed:
            if frame.eof:
                frame = zstandard.ZstdDecompressor().decompressobj()
            yield frame.decompress(packed)
            packed = frame.unused_data
    if not frame.eof:
        raise EOFError("it ends within a frame")


_BLOCKS = {
    b"\x1f\x8b": _read_with(gzip.open),
    b"\xfd7zXZ": _read_with(lzma.open),
    **{b"BZh%d1AY&SY" % level: _read_with(bz2.open) for level in range(1, 10)},
    _ZIP: _read_with(_open_zip),
    b"\x28\xb5\x2f\xfd": _zstd_blocks,
}
