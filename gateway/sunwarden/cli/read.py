import time
from math import inf
from pathlib import Path

import click

from sunwarden import config
from sunwarden.acquire.clock import Stop, SystemClock
from sunwarden.acquire.registry import Registry
from sunwarden.acquire.sensors import merge
from sunwarden.analysis import Reading
from sunwarden.cli._options import (
    config_option,
    json_option,
    on_termination,
    print_aside,
    print_json,
    print_table,
)
from sunwarden.commission import bench, plugins
from sunwarden.commission.outcome import Outcome
from sunwarden.records import ENVELOPE, Record

WATCH_EVERY_S = 2


@click.command()
@config_option
@json_option
@click.option("--watch", is_flag=True, help="Keep reading, every two seconds.")
def command(config_path: Path, as_json: bool, watch: bool) -> None:
    """Show live values, and what follows from them. Stores nothing. Exits 1 if a sensor fails."""
    site = config.load(config_path)
    trusted = site.sampling.trust_clock or SystemClock().synchronised()
    stop = Stop()
    on_termination(stop.request)
    registry = Registry.discover()
    bugs: list[Outcome] = []
    with bench.opened(bench.plans(site, "sensor", str(config_path), None, registry)) as sensors:
        while True:
            results = sensors.read(inf)
            channels, owners = merge(results)
            reading = Reading(round(time.time()), channels, None, trusted)
            sample, *events = plugins.analyse(site, registry, reading)[1]
            del sample["faults"]
            sample.pop("array_energy_wh", None)
            if as_json:
                print_json([sample])
            else:
                _print(sample, owners, clear=watch)
            failures = {name: result.failure for name, result in results.items() if result.failure}
            for name, failure in failures.items():
                print_aside(f"{name} FAILED: {failure}")
            bugs += plugins.bugs(registry)  # Kept, since watching clears the screen.
            for outcome in (*plugins.slips(registry), *plugins.failed_checks(events), *bugs):
                print_aside(f"{outcome.part}: {outcome.message}")
                if outcome.traceback:
                    click.echo(outcome.traceback, err=True)
            if as_json:
                bugs.clear()
            stop.wait(WATCH_EVERY_S if watch else 0)
            if stop.requested or not watch:
                break
    click.get_current_context().exit(1 if failures else 0)


def _print(sample: Record, owners: dict[str, str], *, clear: bool) -> None:
    if clear:
        click.clear()
    names = [name for name in sample if name not in ENVELOPE]
    print_table([(name, sample[name], owners.get(name, "derived")) for name in names])
