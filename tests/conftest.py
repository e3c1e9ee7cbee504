import os
import shutil
import subprocess
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

from sunwarden.demo.broker import find_mosquitto
from sunwarden.demo.relay import Relay
from tests.brokers import Amqtt
from tests.parts import INITDB, SUNWARDEN, Gateway, Mosquitto, Subscriber, postgres_server, until

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_DATA = "../shared/data is not here"

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of measured and simulated data, which is not part of the repository."""
    if not SHARED.is_dir():
        pytest.skip(NO_DATA)
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SUNWARDEN_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipping is not allowed here: {report.longrepr[-1]}"
    return report


def pytest_terminal_summary(terminalreporter):
    """One line, in place of a reason for each test that was skipped."""
    reasons = [report.longrepr[-1] for report in terminalreporter.stats.get("skipped", ())]
    for_data = sum(NO_DATA in reason for reason in reasons)
    parts = []
    if len(reasons) > for_data:
        parts.append(f"{len(reasons) - for_data} need programs or root (`sudo .ci/run` runs them)")
    if for_data:
        parts.append(f"{for_data} need the data sets of docs/accuracy.md#data")
    if parts:
        terminalreporter.write_line(f"Of the skipped tests, {', and '.join(parts)}.")


def every(nth, cases):
    """Leave the other cases to `make scorecard`."""
    return [
        pytest.param(case, marks=[pytest.mark.scoring] * bool(n % nth))
        for n, case in enumerate(cases)
    ]


def need(*programs):
    for program in programs:
        if not shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin"):
            pytest.skip(f"{program} is not installed")


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    """Makes brokers, which the test starts."""
    need("mosquitto")

    def make(*settings):
        made = Mosquitto(tmp_path, *settings)
        cleanup.callback(made.stop)
        return made

    return make


@pytest.fixture
def broker(request, tmp_path, cleanup):
    """Mosquitto, or else the embedded broker. A test that cannot do with it uses `mosquitto`."""
    if find_mosquitto():
        return request.getfixturevalue("mosquitto")().start()
    embedded = Amqtt(tmp_path)
    cleanup.callback(embedded.stop)
    return embedded.start()


@pytest.fixture
def subscribe(cleanup):
    return lambda *args, **kwargs: cleanup.enter_context(closing(Subscriber(*args, **kwargs)))


@pytest.fixture
def relay(broker, cleanup):
    made = cleanup.enter_context(closing(Relay(broker.port)))
    made.url = f"mqtt://127.0.0.1:{made.port}"
    return made


@pytest.fixture
def gateway(tmp_path, cleanup):
    """Makes gateways, which the test starts."""

    def make(*args, name="gateway", **kwargs):
        made = Gateway(tmp_path / name, *args, **kwargs)
        cleanup.callback(made.kill)
        return made

    return make


@pytest.fixture(scope="session")
def postgres():
    """Makes empty databases on a PostgreSQL of its own, and gives their URLs."""
    if not INITDB:
        pytest.skip("Debian's PostgreSQL is not installed")
    with postgres_server() as new_database:
        yield new_database


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    return (
        str(tmp_path / "fleet.db")
        if request.param == "sqlite"
        else request.getfixturevalue("postgres")()
    )


@pytest.fixture
def collect(tmp_path, cleanup):
    numbers = count()

    def start(url, database, *more, awaited="collecting "):
        log = tmp_path / f"collector-{next(numbers)}.log"
        with log.open("w") as errors:
            process = subprocess.Popen(
                [*SUNWARDEN, "collect", "--broker", url, "--database", database, *more],
                stderr=errors,
            )
        cleanup.callback(lambda: (process.kill(), process.wait()))
        until(lambda: awaited in log.read_text().replace("not collecting", "") or process.poll())
        assert process.poll() is None, log.read_text()
        return process

    return start
