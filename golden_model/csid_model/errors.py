"""The errors and warnings that are meant for users, and helpers to word them."""

from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["InputError", "InputWarning", "ToolError", "located", "shown"]


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause, and is fit to show as it is."""


class InputWarning(UserWarning):
    """Input that is valid, but probably not what was meant. The message is fit to show as it is."""


class ToolError(RuntimeError):
    """A compiler, simulator or router failed. The message is fit to show as it is."""


@contextmanager
def located(*place: object) -> Iterator[None]:
    """Puts `place` in front of an InputError raised inside, so that each layer names only what it knows."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{' '.join(map(str, place))}: {error}") from None


def shown(value: object) -> str:
    """A user's value, fit for a message: short, and with control characters escaped."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number that large"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
