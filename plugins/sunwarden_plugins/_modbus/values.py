"""Turning registers into values that can be trusted."""

LEAST_POWER_SHARE, POWER_MARGIN_W = 0.5, 1.0


def signed(value: int, bits: int = 16) -> int:
    """Read two's complement."""
    return value - (1 << bits) if value >> (bits - 1) else value


def array_current_a(array_v: float, array_a: float, charge_w: float) -> float | None:
    """A controller's array current, unless it is far too small to supply the charge.

    A model with no sensor on that side still has the register. The margins cover coarse steps
    at low light, and a cloud passing between two of the controller's own measurements.
    """
    return array_a if array_v * array_a >= LEAST_POWER_SHARE * charge_w - POWER_MARGIN_W else None
