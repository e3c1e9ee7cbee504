"""Everything that `sunwarden check` tries."""

import os
import pwd
import re
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path

from sunwarden.acquire.clock import SystemClock
from sunwarden.acquire.drivers import Plan
from sunwarden.acquire.registry import Registry
from sunwarden.acquire.sensors import merge
from sunwarden.analysis import Reading
from sunwarden.analysis.advice import ADVICE
from sunwarden.commission import bench, plausibility, plugins
from sunwarden.commission.broker import try_broker
from sunwarden.commission.outcome import Outcome
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.journal import Reader, standin
from sunwarden.journal.schema import FILE_NAME
from sunwarden.sdk import Buses, Problem
from sunwarden.uplink.connection import Dialler

# With less room than this for the journal, a warning becomes a problem.
LEAST_ROOM_MB = 5


def check_all(config: Config, source: str, buses: Buses | None = None) -> Iterator[Outcome]:
    registry = Registry.discover()
    sensors = bench.plans(config, "sensor", source, buses, registry)
    outputs = bench.plans(config, "output", source, buses, registry)
    dialler = Dialler(config.mqtt, f"{source}: mqtt") if config.mqtt else None
    array = config.array
    summary = f"{array.rated_w:.0f} W on a {array.controller} controller"
    yield Outcome("configuration", "ok", summary)
    if config.site.latitude is None or array.tilt is None:
        message = "without latitude, longitude and tilt there is no clear-sky reference"
        yield Outcome("configuration", "warning", message, "Add them under [site] and [array].")
    yield from (_outcome("configuration", problem) for problem in plausibility.slips(config))
    for each in (*sensors, *outputs):
        yield from (_outcome(each.name, problem) for problem in plugins.ratings(each))
    trusted = config.sampling.trust_clock or SystemClock().synchronised()
    yield from _sensors(config, sensors, trusted)
    yield from (*plugins.slips(registry), *plugins.bugs(registry))
    yield _clock(trusted)
    yield _disk(config)
    if config.mqtt and dialler:
        yield from try_broker(config.mqtt, dialler, config.site.id, Path(config.storage.directory))
    else:
        message = "none is set, so the gateway only logs"
        yield Outcome("broker", "warning", message, "Add an [mqtt] table to publish.")


def _outcome(part: str, problem: Problem) -> Outcome:
    return Outcome(part, "problem" if problem.fatal else "warning", problem.message, problem.remedy)


def _sensors(config: Config, plans: list[Plan], trusted: bool) -> Iterator[Outcome]:
    if not plans:
        remedy = "`sunwarden scan` prints tables to add."
        yield Outcome("sensors", "problem", "there is no [[sensor]]", remedy)
        return
    registry = plans[0].registry
    remedies = {each.name: plugins.remedy(each) for each in plans}
    with bench.opened(plans) as sensors:
        results = sensors.read(inf)
        for name, (readings, failure) in results.items():
            if failure:
                yield _failed(name, failure, remedies[name], buggy=name in registry.bugs.names)
            elif readings:
                yield Outcome(name, "ok", f"{len(readings)} channels")
            else:
                message = "its first read gave no value, so it is not known to work"
                yield Outcome(name, "warning", message, remedies[name])
    channels, _ = merge(results)
    yield from _readings(config, registry, Reading(time.time(), channels, None, trusted))


def _readings(config: Config, registry: Registry, reading: Reading) -> Iterator[Outcome]:
    channels = reading.channels
    if channels and not {"array_voltage_v", "array_current_a"} <= channels.keys():
        lack = "no sensor gave both array voltage and array current, so the array cannot be judged"
        yield Outcome("readings", "warning", lack, "Give those channels a sensor.")
    analyser, records = plugins.analyse(config, registry, reading)
    yield from plugins.failed_checks(records)
    assert analyser.moment is not None
    if problems := list(plausibility.problems(analyser.system, analyser.moment)):
        yield from (_outcome("readings", problem) for problem in problems)
    elif channels:
        yield Outcome("readings", "ok", "nothing is implausible")


def _failed(sensor: str, failure: str, remedy: str, *, buggy: bool) -> Outcome:
    if " is outside " in failure:
        remedy = "Check its polarity and scale."
    elif buggy or "cannot be loaded" in failure:
        remedy = "The cause may lie in its plugin: see below."
    for device in re.findall(r"/dev/[\w./-]*\w", failure):
        with suppress(OSError, KeyError):
            found, user = os.stat(device), pwd.getpwuid(os.geteuid()).pw_name
            if os.access(device, os.R_OK | os.W_OK):
                continue
            if found.st_gid and found.st_mode & stat.S_IWGRP:
                join = f"sudo usermod --append --groups {Path(device).group()} {user}"
                return Outcome(sensor, "problem", failure, "Join the device's group.", (join,))
            remedy = f"Only its owner may use {device}: give it to a group of {user}'s, by udev."
    return Outcome(sensor, "problem", failure, remedy)


def _clock(trusted: bool) -> Outcome:
    now = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
    if trusted:
        return Outcome("clock", "ok", now)
    remedy = (
        "Records are corrected once it is. Connect the network and run `timedatectl set-ntp true`, "
        "or fit a battery-backed clock and set trust_clock = true."
    )
    return Outcome("clock", "warning", f"{now}, not synchronised", remedy)


def _disk(config: Config) -> Outcome:
    directory = Path(config.storage.directory)
    nearest = next(path for path in (directory, *directory.parents) if os.path.exists(path))
    with suppress(InputError), Reader.open(directory) as reader:
        if card := standin.Card.load(reader.db):
            message = f"the card cannot be written ({card.cause}), so records are kept in memory"
            return Outcome("disk", "problem", message, ADVICE["journal_unwritable"][1])
    if os.statvfs(nearest).f_flag & os.ST_RDONLY:
        remedy = "A worn card turns read-only: bring a new one."
        return Outcome("disk", "problem", f"{directory} is on a read-only file system", remedy)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        remedy = "Run this with sudo, or change directory under [storage]."
        return Outcome("disk", "problem", f"{directory} cannot be written", remedy)
    held_mb = 0.0
    if (directory / FILE_NAME).exists():
        try:
            with Reader.open(directory) as reader:
                held_mb = reader.sizes()[1] / 1e6
        except InputError as error:
            return Outcome("disk", "problem", str(error), "Bring a new card if this recurs.")
    free_mb = shutil.disk_usage(nearest).free / 1e6
    message = f"{free_mb:,.0f} MB free for {directory}"
    if free_mb + held_mb >= config.storage.max_mb:
        return Outcome("disk", "ok", message)
    remedy, fatal = "Free some space, or lower max_mb.", free_mb + held_mb < LEAST_ROOM_MB
    return _outcome("disk", Problem(f"{message}, less than max_mb", remedy, fatal))
