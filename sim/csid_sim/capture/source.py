"""The bytes of a capture, a chunk at a time, from a file or a pipe, gzipped or not."""

import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain

from csid_model.errors import InputError

__all__ = ["MAX_CAPTURE_BYTES", "Source"]

MAX_CAPTURE_BYTES = 1 << 40
TOO_LARGE = f"larger than the limit of {MAX_CAPTURE_BYTES >> 40} TiB"

_CHUNK_BYTES = 1 << 18
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS


class Source:
    """A window on the stream. `data` holds the bytes not yet used, and `offset` counts those before it."""

    def __init__(self, name: str, file: BufferedIOBase) -> None:
        self.name = name
        self.data = b""
        self.offset = 0
        self.cut_short = False
        """Whether a gzip stream stopped before its end."""
        self._chunks = iter(lambda: file.read1(_CHUNK_BYTES), b"")
        if self.need(len(_GZIP_MAGIC)) and self.data.startswith(_GZIP_MAGIC):
            self._chunks = self._inflate(chain([self.data], self._chunks))
            self.data = b""

    def need(self, size: int) -> bool:
        """Read until `data` holds `size` bytes. False if the stream ends first."""
        pieces, held = [self.data], len(self.data)
        while held < size and (chunk := next(self._chunks, None)) is not None:
            pieces.append(chunk)
            held += len(chunk)
        self.data = b"".join(pieces)
        if self.offset + held > MAX_CAPTURE_BYTES:
            raise self.error(TOO_LARGE)
        return held >= size

    def advance(self, size: int) -> None:
        self.data = self.data[size:]
        self.offset += size

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def _inflate(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        member = None
        for chunk in chunks:
            # Zeros may pad the file between and after its members.
            while chunk := chunk if member else chunk.lstrip(b"\0"):
                member = member or zlib.decompressobj(_GZIP_WINDOW)
                try:
                    yield member.decompress(chunk, _CHUNK_BYTES)
                except zlib.error as error:
                    raise self.error(f"damaged gzip data ({str(error).rpartition(': ')[2]})") from None
                chunk, member = (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
        if member:
            self.cut_short = True
            yield member.flush()
