"""Taking one fresh set of fields from a port, with as few wake-ups as possible."""

import time

from sunwarden.sdk import Buses, SensorError
from sunwarden_plugins._serial import open_port
from sunwarden_plugins.vedirect.fields import Kind, kind_of
from sunwarden_plugins.vedirect.parser import Block, Parser

BAUD = 19200
# A block comes every second and lasts about 0.1 s, so a nap this long always spans a whole one.
NAP_S = 1.2
KERNEL_BUFFER_BYTES = 4096
# A monitor's counter and a charger's. Monitors and large chargers send theirs in a second block.
COUNTERS = frozenset(("H1", "H19"))
# A device that has sent its live values this often, and no counters, has none.
MOST_REPEATS = 3


def listen(buses: Buses, path: str, limit_s: float, nap_s: float = NAP_S) -> tuple[Kind, Block]:
    """The newest fields that arrive from now on. Nothing is ever sent.

    The device keeps real time, so this does too, whatever clock the gateway runs on.
    """
    parser = Parser()
    blocks: list[Block] = []
    heard_bytes = 0
    with open_port(buses, path, BAUD) as port:
        deadline = time.monotonic() + limit_s
        while not _enough(blocks) and (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(nap_s, left_s))
            data = port.read(KERNEL_BUFFER_BYTES)
            heard_bytes += len(data)
            blocks += parser.feed(data)
    for block in reversed(blocks):
        if kind := kind_of(block):
            return kind, _second_half(blocks) | block
    raise SensorError(_why_nothing(path, limit_s, heard_bytes, blocks))


def _enough(blocks: list[Block]) -> bool:
    """A small charger says everything in one block. Other devices alternate two."""
    live = sum(kind_of(block) is not None for block in blocks)
    has_counters = any(COUNTERS & block.keys() for block in blocks)
    return live >= (1 if has_counters else MOST_REPEATS)


def _second_half(blocks: list[Block]) -> Block:
    halves = (block for block in reversed(blocks) if COUNTERS & block.keys() and "V" not in block)
    return next(halves, {})


def _why_nothing(path: str, limit_s: float, heard_bytes: int, blocks: list[Block]) -> str:
    if any("PID" in block for block in blocks):
        return (
            f"the device on {path} is neither a solar charger nor a battery monitor: "
            "inverters, and shunts set up as DC meters, are not read"
        )
    if heard_bytes:
        return (
            f"{path} gave {heard_bytes} bytes in {limit_s:g} s but no good VE.Direct readings: "
            "check the cable and its ground, and that no other program uses the port"
        )
    return (
        f"{path} was silent for {limit_s:g} s: "
        "check that the device has power and that the VE.Direct plug is seated"
    )
