"""I²C chores: errors that an installer can act on, waiting for a chip, and scanning."""

import errno
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, TypeVar

from msgspec import Meta

from sunwarden.sdk import Buses, Clock, I2CDevice, SensorError

BusNumber = Annotated[int, Meta(ge=0, le=255)]

ADVICE = {
    errno.ENOENT: "the bus does not exist: put dtparam=i2c_arm=on in config.txt and reboot",
    errno.EACCES: "no permission for /dev/i2c-{bus}: add this user to the i2c group",
    errno.EBUSY: "a kernel driver holds the address: remove its overlay from config.txt",
}
NO_ANSWER = "no answer: check its supply, SDA, SCL and address pins, or run `sunwarden scan`"

# The errors that a spike on the wires can cause. Such a transfer is tried again.
TRANSIENT = (errno.EREMOTEIO, errno.EIO, errno.ENXIO, errno.ETIMEDOUT, errno.EAGAIN)
ATTEMPTS = 3
CONVERSION_TIMEOUT_S = 0.2
FIRST_POLL_S, LONGEST_POLL_S = 0.0001, 0.005
T = TypeVar("T")


class _RetryingDevice(I2CDevice):
    """For chips on which repeating a transfer does no harm."""

    def read(self, register: int, length: int) -> bytes:
        return _retried(partial(super().read, register, length))

    def write(self, register: int, data: bytes) -> None:
        _retried(partial(super().write, register, data))


def _retried(transfer: Callable[[], T]) -> T:
    for _ in range(ATTEMPTS - 1):
        try:
            return transfer()
        except OSError as error:
            if error.errno not in TRANSIENT:
                raise
    return transfer()


@contextmanager
def claim(buses: Buses, model: str, bus: int, address: int) -> Iterator[I2CDevice]:
    """Sole use of a chip, with bus errors turned into advice."""
    try:
        with buses.i2c_device(bus, address) as device:
            yield _RetryingDevice(device.bus, address)
    except OSError as error:
        advice = ADVICE.get(error.errno, NO_ANSWER).format(bus=bus) if error.errno else str(error)
        raise SensorError(f"{model} at {address:#04x} on I²C bus {bus}: {advice}") from error


def wait_for(ready: Callable[[], bool], clock: Clock, model: str) -> None:
    """Poll until a conversion has ended. Until then the chip shows the result before it."""
    deadline = clock.monotonic() + CONVERSION_TIMEOUT_S
    pause_s = FIRST_POLL_S
    while True:
        late = clock.monotonic() > deadline
        if ready():
            return
        if late:
            raise SensorError(
                f"the {model} never finished a conversion: check its supply, and that no other "
                "chip has the same address"
            )
        clock.sleep(pause_s)
        pause_s = min(2 * pause_s, LONGEST_POLL_S)


def find(
    buses: Buses, addresses: Iterable[int], matches: Callable[[I2CDevice], bool]
) -> Iterator[tuple[int, int]]:
    """The bus and address of every chip that `matches`."""
    for bus in buses.i2c_numbers():
        for address in addresses:
            try:
                with buses.i2c_device(bus, address) as device:
                    found = matches(device)
            except OSError:
                continue
            if found:
                yield bus, address


def is_ads1x15(device: I2CDevice) -> bool:
    """These have no identity register, but their two thresholds reset to a telling pair."""
    return device.read_word(2) == 0x8000 and device.read_word(3) == 0x7FFF
