"""Register reads and writes over a board's UART."""

import contextlib
import os
import time
from typing import Self

import serial

from csid_boards.message import BAUD, FIRST, LENGTH, TAGS, Kind, Message
from csid_model.errors import InputError

__all__ = ["LinkError", "RefusedError", "SerialLink"]

_TRIES = 4


class LinkError(InputError):
    """The port cannot be used, or what is on it is not a working csid board."""


class RefusedError(InputError):
    """The board has refused an access."""


class SerialLink:
    """A context manager for the board on serial port `port`.

    A request whose answer is damaged, or has not come within `timeout` seconds, is sent again, a few times. The board
    carries a write out once, however often it is sent.
    """

    def __init__(self, port: str, baud: int = BAUD, timeout: float = 0.5) -> None:
        self._port = port
        self._timeout = timeout
        self._tag: int | None = None
        try:
            self._serial = serial.Serial(port, baud, timeout=0.05, write_timeout=timeout, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            raise LinkError(f"{port}: {_cause(error)}") from None
        # An FTDI adapter otherwise sits on each answer for 16 ms. Not every port has the setting.
        with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
            self._serial.set_low_latency_mode(True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._serial.close()

    def read(self, address: int) -> int:
        return self._access(Kind.READ, address, 0)

    def write(self, address: int, value: int) -> None:
        if self._tag is None:
            # The board remembers the last tag of an earlier link, and would take a write with it for a repeat.
            self.read(0)
        self._access(Kind.WRITE, address, value)

    def _access(self, kind: Kind, address: int, value: int) -> int:
        if not (0 <= address < 1 << 16 and 0 <= value < 1 << 32):
            raise ValueError(f"address {address:#x} or value {value:#x} is out of range")
        request = Message(kind, ((self._tag or 0) + 1) % TAGS, address, value)
        self._tag = None
        heard = bytearray()
        for _ in range(_TRIES):
            try:
                self._serial.write(request.to_bytes())
                answer = self._await(request, heard)
            except OSError as error:
                raise LinkError(f"{self._port}: the port stopped working: {error}") from None
            if answer is None:
                continue
            self._tag = request.tag
            if answer.kind == Kind.REFUSED:
                raise RefusedError(f"{self._port}: the board refused a {kind.name.lower()} at {address:#06x}")
            return answer.value
        raise LinkError(f"{self._port}: {self._diagnosis(request, heard)}")

    def _await(self, request: Message, heard: bytearray) -> Message | None:
        """The answer to `request`, or None if it is to be sent again. Everything that arrives is added to `heard`."""
        deadline = time.monotonic() + self._timeout
        raw = bytearray()
        while time.monotonic() < deadline:
            for byte in self._serial.read(max(LENGTH - len(raw), 1)):
                heard.append(byte)
                if byte & FIRST or len(raw) == LENGTH:
                    raw.clear()
                raw.append(byte)
                if len(raw) == LENGTH and (message := Message.from_bytes(bytes(raw))):
                    if message.kind == Kind.DAMAGED:
                        return None
                    # Anything else is a late answer to an earlier try, or an echo.
                    if message.kind in (Kind.DONE, Kind.REFUSED) and message[1:3] == request[1:3]:
                        return message
        return None

    def _diagnosis(self, request: Message, heard: bytearray) -> str:
        baud = f"{self._serial.baudrate} baud"
        if not heard:
            return f"no answer at {baud}; check the port, the wiring, and that the board has a csid bitstream"
        if heard.startswith(request.to_bytes()):
            return "the port only echoes what it is sent; it is looped back, or is not a csid board"
        return f"no sound answer at {baud}, only {bytes(heard[:24])!r}; it is not a csid board, or the line is noisy"


def _cause(error: Exception) -> str:
    if "exclusively lock" in str(error):
        return "another program is using the port"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "not a serial port" if "configure port" in str(error) else str(error)
