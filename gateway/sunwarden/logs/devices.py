"""One value of a channel, where several of a maker's devices give it.

Until they are combined, a row has the second device's value under `NAME+1`, and so on.
"""

from collections.abc import Collection

from sunwarden.analysis.measure.logged_power import POWER

# What is added up over several chargers, and what has a meaning only while one works alone.
ADDED = (POWER, "charge_current_a", "load_current_a")
OF_ONE = ("array_voltage_v", "array_current_a", "controller_stage", "controller_limiting")


def key(name: str, device: int) -> str:
    return f"{name}+{device}" if device else name


class Devices:
    """Of any other channel, the first device that gives it counts."""

    def __init__(self, spare_keys: Collection[str]) -> None:
        self._keys: dict[str, list[str]] = {}
        for spare in sorted(spare_keys, key=lambda spare: int(spare.partition("+")[2])):
            name = spare.partition("+")[0]
            self._keys.setdefault(name, [name]).append(spare)

    def combine(self, values: dict[str, float]) -> None:
        chargers = sum(each in values for each in self._keys.get(POWER, ()))
        for name, keys in self._keys.items():
            given = [values.pop(each) for each in keys if each in values]
            if given and (name not in OF_ONE or len(given) == 1):
                values[name] = sum(given) if name in ADDED else given[0]
        if chargers > 1:
            for name in OF_ONE:
                values.pop(name, None)
