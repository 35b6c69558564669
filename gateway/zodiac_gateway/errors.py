"""Errors whose text is written for the user: one line, with the cause and the remedy."""

from collections.abc import Collection, Iterable


class GatewayError(Exception):
    """Something could not be done. The command line prints it and exits 1."""


class ConfigError(GatewayError, ValueError):
    """A wrong flag or setting. The command line prints it and exits 2."""


class UnknownKey(ConfigError):
    """A key that its table does not have. `host/misplaced.py` can say whether another table does."""

    def __init__(self, complaint: str, table: tuple[str, ...], key: str, choices: Collection[str]) -> None:
        super().__init__(f"{complaint}; {nearest(key, choices)}")
        self.complaint = complaint
        self.table = table
        self.key = key
        self.choices = choices


class CommandError(GatewayError):
    """A command for a receiver is invalid, or cannot be sent."""


def nearest(wrong: str, choices: Iterable[str]) -> str:
    """The second half of an "unknown name" error: the closest choice, or all of them."""
    import difflib

    names = sorted(choices)
    if not names:
        return "none is accepted here"
    if close := difflib.get_close_matches(wrong, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}"
