"""Everything a plugin imports. The test kit is `sunwarden.sdk.testing`."""

from sunwarden.sdk.buses import Buses, I2CBus, I2CDevice, SpiDevice
from sunwarden.sdk.channels import CHANNELS, Channel, ChannelName, Stage
from sunwarden.sdk.clock import Clock
from sunwarden.sdk.hooks import hookimpl
from sunwarden.sdk.plugin import (
    Check,
    Context,
    Finding,
    Output,
    Problem,
    Readings,
    Record,
    Sensor,
    SensorError,
    Severity,
)
from sunwarden.sdk.site import Array, Battery, Home, Module, NonNegative, Positive, Settings, Site

__all__ = [
    "CHANNELS",
    "Array",
    "Battery",
    "Buses",
    "Channel",
    "ChannelName",
    "Check",
    "Clock",
    "Context",
    "Finding",
    "Home",
    "I2CBus",
    "I2CDevice",
    "Module",
    "NonNegative",
    "Output",
    "Positive",
    "Problem",
    "Readings",
    "Record",
    "Sensor",
    "SensorError",
    "Settings",
    "Severity",
    "Site",
    "SpiDevice",
    "Stage",
    "hookimpl",
]
