"""Keeps the paths of release 0.1's modules working, each as a name for the module itself."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "sunwarden.csvexport": "sunwarden.records.spreadsheet",
    "sunwarden.log": "sunwarden.daemon.log",
    "sunwarden.recorder": "sunwarden.daemon.recorder",
    "sunwarden.registry": "sunwarden.acquire.registry",
    "sunwarden.replay": "sunwarden.analysis.replay",
    "sunwarden.systemd": "sunwarden.daemon.systemd",
    "sunwarden.textfile": "sunwarden.config.textfile",
    "sunwarden.tomltext": "sunwarden.config.writing",
    "sunwarden.wordlist": "sunwarden.records.dictionary",
    "sunwarden.words": "sunwarden.records.times",
}


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python, since `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
