"""Several files of one log, where one can settle what another leaves open."""

import re
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import IO
from zoneinfo import ZoneInfo

from sunwarden.logs.file import File, read_file
from sunwarden.logs.options import Options
from sunwarden.logs.source import opened, rereadable
from sunwarden.logs.subjects import Subjects
from sunwarden.logs.table import NoRows, Progress
from sunwarden.logs.times import UnknownOrder
from sunwarden.pv.units import DAY_S

YEAR_S = 365 * DAY_S


def read_files(
    paths: list[Path],
    options: Options,
    zone: ZoneInfo,
    store: IO[bytes],
    progress: Progress | None,
    notes: list[str],
) -> list[File]:
    files: dict[Path, File] = {}
    subjects = Subjects()

    def show(share: float) -> None:
        if progress:
            progress(min(1.0, (len(files) + share) / len(paths)))

    def read(path: Path, options: Options) -> None:
        with opened(readable[path], options, str(path)) as source:
            files[path] = read_file(source, options, zone, store, subjects, show)
        show(0)

    empty, doubtful = list[NoRows](), dict[Path, UnknownOrder]()
    with ExitStack() as stack:
        readable = {path: stack.enter_context(rereadable(path)) for path in paths}
        for path in paths:
            try:
                read(path, options)
            except NoRows as error:
                empty.append(error)
            except UnknownOrder as error:
                doubtful[path] = error
        orders = {file.date_order for file in files.values() if file.date_order}
        for path, doubt in doubtful.items():
            if len(orders) != 1:
                raise doubt
            options = replace(options, date_order=min(orders))
            read(path, options)
        if options.year is not None:
            for path in _after_new_year(files):
                read(path, replace(options, year=options.year + 1))
    if not files:
        raise empty[0]
    notes += files[paths[0]].notes if len(paths) == 1 else _notes([*files.values()], empty)
    return [*files.values()]


def _after_new_year(files: dict[Path, File]) -> list[Path]:
    """Of files with no year, those that lie before the longest gap in the calendar."""
    starts = sorted((next(iter(f.rows))[0], path) for path, f in files.items() if f.yearless)
    if len(starts) < 2:
        return []
    gap_s, at = max((b[0] - a[0], n) for n, (a, b) in enumerate(pairwise(starts), 1))
    gap_over_new_year_s = YEAR_S - starts[-1][0] + starts[0][0]
    return [path for _, path in starts[:at]] if gap_s > gap_over_new_year_s else []


def _notes(files: list[File], empty: list[NoRows]) -> list[str]:
    """What is said of every file of a year is said once."""
    alike: dict[str, list[str]] = {}
    for file in files:
        for note in file.notes:
            said = f"{Path(file.source.name).name}: {note}"
            alike.setdefault(re.sub(r"\d+", "", note), []).append(said)
    if empty:
        alike[""] = [f"{error}" for error in empty]
    return [
        f"{first} (likewise {len(others)} more)" if others else first
        for first, *others in alike.values()
    ]
