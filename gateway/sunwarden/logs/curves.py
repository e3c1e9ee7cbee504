"""One module's I-V curves: a point a row, a curve's key points a row, or PV_LIB's .mat."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sunwarden.errors import InputError, describe, needs_extra
from sunwarden.logs.columns import Columns, alias_table, recognise
from sunwarden.logs.layout import is_data
from sunwarden.logs.options import Options
from sunwarden.logs.source import Source, opened
from sunwarden.logs.table import Table, fold
from sunwarden.pv.temperature import cell_from_back
from sunwarden.sdk import CHANNELS, Channel

# Irradiance, cell temperature, voltage, current, and whether it is the maximum power point.
CurvePoint = tuple[float, float, float, float, bool]
_VOLTS, _AMPS = Channel("V", -5, 300, 3), Channel("A", -40, 40, 3)
QUANTITIES = {
    "poa_w_m2": CHANNELS["poa_w_m2"],
    "cell_temp_c": CHANNELS["module_temp_c"],
    "module_temp_c": CHANNELS["module_temp_c"],
    **dict.fromkeys(("voltage_v", "voc_v", "vmp_v"), _VOLTS),
    **dict.fromkeys(("current_a", "isc_a", "imp_a"), _AMPS),
}
ALIASES = alias_table(
    QUANTITIES,
    {
        "poa_w_m2": "ee irradiance gti g",
        "cell_temp_c": "tc cell_temperature temperature",
        "module_temp_c": "module_temperature temperature_module",
        "voltage_v": "v",
        "current_a": "i",
        "isc_a": "i_sc",
        "voc_v": "v_oc",
        "imp_a": "i_mp",
        "vmp_v": "v_mp",
    },
)
# The voltage and current of each kind of point.
_PAIRS = (("voltage_v", "current_a"), ("zero", "isc_a"), ("voc_v", "zero"), ("vmp_v", "imp_a"))
_OF_CURVES = frozenset(("voltage_v", "current_a", "isc_a", "voc_v", "imp_a", "vmp_v"))


def read_curves(
    path: Path, name: str, options: Options, notes: list[str]
) -> list[CurvePoint] | None:
    """`None` if the file has no curve's columns, and so should be read as a log."""
    if name.lower().endswith(".mat"):
        return list(_from_matlab(path))
    with opened(path, options, name) as source:
        return _from_table(source, options, notes)


def _from_table(source: Source, options: Options, notes: list[str]) -> list[CurvePoint] | None:
    table = Table(source, options, lambda header: bool(recognise(header, QUANTITIES, ALIASES)))
    present = {recognise(header, QUANTITIES, ALIASES) for header in table.header}
    present.update(options.column)
    is_log = table.vendor or "array_voltage_v" in (*options.column, *table.header)
    if is_log or not present & _OF_CURVES:
        return None
    if "poa_w_m2" not in present and "e" in map(fold, table.header):
        table.options = replace(options, column={**options.column, "poa_w_m2": "E"})
    columns = Columns(table, QUANTITIES, ALIASES)
    found = {column.name for column in columns.columns}
    has_points = {"voltage_v", "current_a"} <= found or {"vmp_v", "imp_a"} <= found
    for needed, is_there in (
        ("poa_w_m2", "poa_w_m2" in found),
        ("cell_temp_c or module_temp_c", "cell_temp_c" in found or "module_temp_c" in found),
        ("voltage_v and current_a, or vmp_v and imp_a", has_points),
    ):
        if not is_there:
            raise table.error(f"there is no column for {needed}; name it with --column NAME=HEADER")
    rows = [
        values for line, row in table.rows() if is_data(row) and (values := columns.read(line, row))
    ]
    if not rows:
        why = " matches --where" if options.where else ""
        raise InputError(f"{source.name}: no row of data{why}")
    for column in columns.columns:
        if count := columns.impossible[column.name]:
            try:
                table.notes.append(column.review(count, len(rows), has_failed=lambda: False))
            except ValueError as error:
                raise table.error(str(error)) from None
    columns.note_unused(())
    if table.skipped:
        table.notes.append(f"{table.skipped} bad rows were left out")
    notes += table.notes
    return [point for values in rows for point in _points(values)]


def _points(values: dict[str, float]) -> Iterator[CurvePoint]:
    poa, temp_c = values.get("poa_w_m2"), values.get("cell_temp_c")
    if temp_c is None and poa is not None and "module_temp_c" in values:
        temp_c = cell_from_back(values["module_temp_c"], poa)
    if poa is None or temp_c is None:
        return
    known = {**values, "zero": 0.0}
    for volts, amps in _PAIRS:
        if volts in known and amps in known:
            yield poa, temp_c, known[volts], known[amps], volts == "vmp_v"


def _from_matlab(path: Path) -> Iterator[CurvePoint]:
    with needs_extra("fit"):
        from scipy.io import loadmat
    try:
        for curve in loadmat(path, simplify_cells=True)["IVCurves"]:
            for volts, amps in zip(curve["V"], curve["I"], strict=True):
                yield float(curve["Ee"]), float(curve["Tc"]), float(volts), float(amps), False
    except Exception as error:
        raise InputError(
            f"{path}: not a MATLAB file with IVCurves of V, I, Ee and Tc ({describe(error)})"
        ) from None
