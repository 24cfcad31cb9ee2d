"""The errors that users meet, and help in wording them."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches


class DistbreakError(Exception):
    """A refusal. The message names the cause and the cure."""


class RunError(DistbreakError):
    """The request was sound, but the work failed under way: a lost cluster, a full disk."""


def kind_for(error: OSError) -> type[DistbreakError]:
    """A full disk is a failure under way; a place that cannot be written is a bad request."""
    return RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else DistbreakError


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence with the nearest match to a mistyped name, or else with the choices."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    if near := get_close_matches(str(name).strip().casefold(), known, n=1):
        return f"Did you mean {known[near[0]]!r}?"
    return f"Choose from {listing(known.values())}." if known else "There is none to choose from."
