"""The one kind of error that reaches a user as a message rather than a traceback."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

MOST_CHOICES, MOST_CHARS = 30, 300


class InputError(Exception):
    """Something the user can mend. The message names the file, the place and the cause."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Words to append to a complaint about `word`: the likely spelling, or else the choices."""
    from difflib import get_close_matches

    known = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), known, n=1, cutoff=0.55)
    if close:
        return f"; did you mean {known[close[0]]!r}?"
    return (
        f"; choose from {', '.join(sorted(known.values()))}"
        if 0 < len(known) <= MOST_CHOICES
        else ""
    )


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional library into the command that installs it."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"{error.name or error} is not installed; in the sunwarden checkout, "
            f"run: pip install '.[{extra}]'"
        ) from None


def describe(error: BaseException, censor: Callable[[str], str] = str) -> str:
    """An exception as one short line. `censor` sees its words before they are cut short."""
    kind = type(error)
    try:
        text = " ".join(censor(str.__str__(str(error))).split())
    except BaseException:  # A plugin's own exception can do anything.
        text = ""
    if not text:
        text = kind.__name__
    elif kind.__module__ == "builtins" and not issubclass(kind, OSError | RuntimeError):
        text = f"{kind.__name__}: {text}"
    return text[:MOST_CHARS].encode(errors="replace").decode()
