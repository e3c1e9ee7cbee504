"""A logger's files as one run of readings."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from pathlib import Path

from sunwarden.analysis import Reading
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.logs import zones
from sunwarden.logs.files import read_files
from sunwarden.logs.joining import join
from sunwarden.logs.options import Options
from sunwarden.logs.order import Entry
from sunwarden.logs.review import Reviewed
from sunwarden.logs.table import Progress


@dataclass
class Log:
    """Files that have been checked from end to end. `notes` say what was left out."""

    channels: list[str]
    count: int
    notes: list[str]
    _entries: Iterable[Entry]

    def __iter__(self) -> Iterator[Reading]:
        last, latest = inf, -inf
        for seconds, _, _, values, impossible in self._entries:
            elapsed_s = seconds - last if seconds > last else None
            # After a reset the clock is wrong until it passes the latest time it had shown.
            yield Reading(seconds, values, elapsed_s, seconds > latest, impossible=impossible)
            last, latest = seconds, max(latest, seconds)


@contextmanager
def read_log(
    path: Path | Sequence[Path],
    options: Options,
    timezone: str,
    progress: Progress | None = None,
    config: Config | None = None,
) -> Iterator[Log]:
    """One file, or several in any order. With `config`, sizes are judged against its site.

    Raises `InputError` before giving a single reading if anything is wrong.
    """
    zone = zones.named(options.timezone or timezone)
    if zone is None:
        raise InputError(f"--timezone {options.timezone}: not a zone such as Etc/GMT-1")
    paths = [path] if isinstance(path, Path) else list(dict.fromkeys(path))
    notes: list[str] = []
    with tempfile.TemporaryFile() as store:
        try:
            files = read_files(paths, options, zone, store, progress, notes)
            rows = join(files, store, notes)
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: {error.strerror or error}; a log is kept there while it "
                "is read, and TMPDIR names another place"
            ) from None
        reviewed = Reviewed(title(paths), files, rows, config, notes)
        yield Log(reviewed.channels, rows.count, notes, reviewed)


def title(paths: Sequence[Path]) -> str:
    return f"{paths[0]} and {len(paths) - 1} more" if len(paths) > 1 else str(paths[0])
