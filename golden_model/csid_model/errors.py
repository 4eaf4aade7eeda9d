"""The one exception that every reader of users' input raises."""

__all__ = ["InputError"]


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause, and is fit to show as it is."""
