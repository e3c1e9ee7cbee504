"""A log through the same analysis as the daemon's."""

from collections.abc import Callable, Iterable, Iterator

from sunwarden.analysis import Analyser, Reading
from sunwarden.config import Config
from sunwarden.records import Record, parse_time, stamp
from sunwarden.sdk import CHANNELS, Check

# Fixed, so that one log always gives the same output.
STREAM = "replay"
PROGRESS_EVERY_ROWS = 1024


def replay(
    config: Config,
    readings: Iterable[Reading],
    checks: Iterable[type[Check]] = (),
    progress: Callable[[int], None] | None = None,
    analyser: Analyser | None = None,
) -> Iterator[Record]:
    """One sample a reading, with events and days between them. The last day ends with the log.

    A caller with questions for the analysis gives its own `analyser`, made with the checks.
    """
    analyser, site, seq = analyser or Analyser(config, checks), config.site.id, 0
    for count, reading in enumerate(readings):
        if progress and count % PROGRESS_EVERY_ROWS == 0:
            progress(count)
        for body in analyser.analyse(reading):
            seq += 1
            yield stamp(body, site, STREAM, seq)
    for body in analyser.finish():
        yield stamp(body, site, STREAM, seq + 1)


def readings_of(samples: Iterable[Record]) -> Iterator[Reading]:
    """What was measured, from samples in order of time."""
    last = None
    for sample in samples:
        time = parse_time(sample["time"])
        if time != last:
            channels = {name: sample[name] for name in CHANNELS if name in sample}
            yield Reading(time, channels, last and time - last, sample["clock"] != "unsynced")
        last = time
