"""The measured and simulated data in ../shared/data, and the product's results on them."""

import csv
import gzip
import io
import re
from datetime import datetime
from functools import cache

import msgspec

from sunwarden import config
from sunwarden.analysis import Analyser, Reading
from sunwarden.analysis.replay import replay
from sunwarden.logs import Options, read_log
from sunwarden.pv.label import Label

SANDIA_COLUMNS = {
    "time": "TIMESTAMP",
    "array_voltage_v": "Sys1Vdc_Avg",
    "array_current_a": "Sys1Str1Idc_Avg",
    "module_temp_c": "ModTemp1_Avg",
    "poa_w_m2": "POAIrrad1_Avg",
}
SANDIA_DAY = "sandia_baseline_1min/Baseline6kW_2015_11_11.dat"
SNOW_COLUMNS = {
    "array_voltage_v": "INV1 CB2 Voltage [V]",
    "array_current_a": "INV1 CB2 Current [A]",
}
_NIST = "nist_ground_hourly/NIST_ground_hourly.csv", "nist_ground_hourly/site.toml"
_NIST_ARRAY = {"time": "TIMESTAMP", "array_voltage_v": "VPV_GND", "array_current_a": "IDC_GND"}
_SERF_COLUMNS = {
    "time": "measured_on",
    "array_voltage_v": "dc_pos_voltage__774",
    "array_current_a": "dc_pos_current__775",
    "poa_w_m2": "poa_irradiance__771",
    "module_temp_c": "module_temp_2__782",
    "air_temp_c": "ambient_temp__780",
}
# Each log, its configuration and its columns.
MEASURED = {
    "nist": (*_NIST, _NIST_ARRAY | {"poa_w_m2": "POA_GND", "air_temp_c": "T_GND"}),
    "nist without its light sensor": (*_NIST, _NIST_ARRAY),
    "hut": ("studer_huts/hut.csv.gz", "studer_huts/hut.toml", {}),
    "valley_roof": ("studer_huts/valley_roof.csv.gz", "studer_huts/valley_roof.toml", {}),
    "serf_west": ("serf_west/serf_west_1min.csv", "serf_west/site.toml", _SERF_COLUMNS),
}
SANDIA_36_CELL = Label(7.9, 21.8, 7.23, 17.3, 36, 0.068, -0.355)
NIST_MODULE = Label(8.6, 37.0, 7.84, 30.0, 60, 0.053, -0.351)


def site_of(label, site=None, battery=None, **array):
    document = {
        "site": {"id": "measured", **(site or {})},
        "array": {"controller": "mppt", "module": label._asdict(), **array},
    }
    return msgspec.convert(document | ({"battery": battery} if battery else {}), config.Config)


def sandia(**array):
    """The tilt is not published; the latitude is the usual choice."""
    place = {"latitude": 35.054, "longitude": -106.539, "timezone": "Etc/GMT+7", "altitude_m": 1663}
    label = Label(8.71363, 38.2807, 7.98597, 29.9784, 60, 0.047, -0.336)
    return site_of(label, place, tilt=35, azimuth=180, modules_in_series=12, **array)


def snow():
    return site_of(
        Label(9.37, 46.786, 8.895, 37.885, 72, 0.02, -0.2576), modules_in_series=18, strings=4
    )


def epever():
    """Its module is not known. Any 12 V one of about 100 W fits the logs."""
    return site_of(
        Label(5.75, 22.5, 5.29, 18.9, 36), battery={"chemistry": "lead-acid", "nominal_v": 12}
    )


def readings(path, zone="UTC", **options):
    with read_log(path, Options(**options), zone) as log:
        return list(log)


def replayed(path, site, **options):
    return list(replay(site, readings(path, site.site.timezone, **options)))


def measured(shared, name, part=slice(None)):
    """The records of one of `MEASURED`, or of a part of its rows."""
    log, path, column = MEASURED[name]
    site = config.load(shared / path)
    return list(replay(site, readings(shared / log, site.site.timezone, column=column)[part]))


def is_nist_event(time):
    """Within the outage, or four days from a probable snowfall."""
    starts = ("2017-01-07", "2017-03-14", "2017-05-28", "2017-12-10", "2017-12-30")
    day = datetime.fromisoformat(time[:10])
    return any(0 <= (day - datetime.fromisoformat(start)).days < 4 for start in starts)


def of_kind(records, kind):
    return [record for record in records if record["kind"] == kind]


def table(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@cache
def _simulated_log(path):
    return readings(path)


def simulated(shared, log, step=1, without=()):
    """A simulated home's records, from every `step`th row and without some channels."""
    folder = shared / "simulated_homes"
    site = config.load(folder / f"{re.split('[-.]', log)[0]}.toml")
    rows = [
        Reading(
            row.time,
            {k: v for k, v in row.channels.items() if k not in without},
            row.elapsed_s and 60 * step,
        )
        for row in _simulated_log(folder / log)[::step]
    ]
    return list(replay(site, rows))


def pwm_pairs(shared, home, without=()):
    """Estimated and true power during PWM, after two days of learning; and the share left out."""
    samples = of_kind(simulated(shared, f"{home}.csv.gz", without=without), "sample")
    truths = table(shared / "simulated_homes" / f"{home}.truth.csv.gz")
    during = [
        (s, t)
        for s, t in list(zip(samples, truths, strict=True))[2880:]
        if 0 < float(t["duty"]) < 0.999
    ]
    pairs = [
        (s["array_power_w"], float(t["array_power_w"])) for s, t in during if "array_power_w" in s
    ]
    return pairs, 1 - len(pairs) / len(during)


def mpert_matrix(path):
    """A module's label, and its flash measurements."""
    text = path.read_text("utf-8-sig")
    rows = [
        {k: float(v) for k, v in row.items() if k != "date"}
        for row in csv.DictReader(io.StringIO(text[text.index("seqno,date") :]))
    ]
    rated = next(row for row in rows if (row["temperature"], row["irradiance"]) == (25, 1000))
    cells, alpha, beta = (
        float(re.search(rf"{key}: (\S+)", text)[1])
        for key in ("Cells_in_Series", "alpha_sc", "beta_oc")
    )
    return Label(
        rated["i_sc"], rated["v_oc"], rated["i_mp"], rated["v_mp"], int(cells), alpha, beta
    ), rows


def crystalline_matrices(shared):
    return [
        mpert_matrix(p)
        for p in sorted((shared / "mpert_matrices").glob("*.txt"))
        if "CdTe" not in p.name
    ]


def mpert_outdoor(shared, name):
    """The label, and each point as irradiance, module temperature, Vmp and Imp."""
    matrix = {"mSi": "mSi0188", "hit": "HIT05667", "cdte": "CdTe75669"}[name]
    rows = table(next((shared / "mpert_outdoor").glob(f"*_{name}_*.csv")))
    points = [
        tuple(float(row[k]) for k in ("gti", "temperature_module", "vmp", "imp")) for row in rows
    ]
    return mpert_matrix(shared / "mpert_matrices" / f"{matrix}.txt")[0], points


def nist(shared):
    """The same for the NIST curves, in the minutes when the light was steady."""
    folder = shared / "nist_module_iv_1min"
    light = [
        float(r["RefCell5_Wm2_Avg"] or 0) for r in table(folder / "onemin-WS_1-2015-07-01.csv")
    ]
    heat = [r["RTD_C_Avg_13"] for r in table(folder / "onemin-WS_2-2015-07-01.csv")]
    points = []
    for row in table(folder / "ivcurves-Ground-108-2015-07-01.csv"):
        time = datetime.fromisoformat(row.pop("timestamps"))
        n, curve = time.hour * 60 + time.minute, [(float(v), float(i)) for v, i in row.items() if i]
        around = light[max(0, n - 1) : n + 2]
        if curve and heat[n] and max(around) - min(around) < 0.05 * light[n]:
            points.append((light[n], float(heat[n]), *max(curve, key=lambda p: p[0] * p[1])))
    return NIST_MODULE, points


def analysed(site, **channels):
    """The sample that one reading makes."""
    return Analyser(site).analyse(Reading(0.0, channels, None, trusted=False))[0]


def irradiance_pairs(label, points):
    """The product's estimate and the measured irradiance from 200 W/m² up; and the share
    withheld."""
    site, bright = site_of(label), [point for point in points if point[0] >= 200]
    found = [
        (analysed(site, array_voltage_v=v, array_current_a=i, module_temp_c=t), g)
        for g, t, v, i in bright
    ]
    pairs = [
        (sample["poa_estimate_w_m2"], g) for sample, g in found if "poa_estimate_w_m2" in sample
    ]
    return pairs, 1 - len(pairs) / len(bright)


def sandia_curves(shared):
    from scipy.io import loadmat

    return loadmat(shared / "sandia_iv_36cell" / "PVsyst_demo.mat", simplify_cells=True)["IVCurves"]


def current_at(curve, volts):
    import numpy as np

    order = np.argsort(curve["V"])
    return float(np.interp(volts, curve["V"][order], curve["I"][order]))


def cec_labels():
    import pvlib

    modules = pvlib.pvsystem.retrieve_sam("CECMod").T
    return [
        Label(
            m.I_sc_ref,
            m.V_oc_ref,
            m.I_mp_ref,
            m.V_mp_ref,
            m.N_s,
            100 * m.alpha_sc / m.I_sc_ref,
            100 * m.beta_oc / m.V_oc_ref,
        )
        for m in modules[modules.Technology.str.contains("c-Si")].itertuples()
    ]


def fits(label):
    """Whether the label gets physical parameters that, by pvlib, give its rated power within 1%."""
    import pvlib

    from sunwarden.pv.label import fit_label

    try:
        m = fit_label(label)
    except ValueError:
        return False
    parameters = m.photocurrent_a, m.saturation_a, m.series_ohm, m.shunt_ohm, m.thermal_v
    power = pvlib.pvsystem.max_power_point(*parameters)["p_mp"]
    return min(parameters) > 0 and abs(power / (label.imp_a * label.vmp_v) - 1) < 0.01


@cache
def _bank_rows(path):
    import pandas as pd

    log = pd.read_csv(path)
    since = pd.to_datetime(log.time) - pd.Timestamp("1970-01-01 01:00")
    return log.assign(unix_s=since.dt.total_seconds())


def bank(shared, name, channels, first="", end="~"):
    """A Studer bank's rows between two dates, and the records that some of their channels make."""
    log = _bank_rows(shared / f"studer_huts/{name}.csv.gz")
    rows = log[(log.time >= first) & (log.time < end)].to_dict("records")
    found = [Reading(row["unix_s"], {name: row[name] for name in channels}, 300.0) for row in rows]
    return rows, list(replay(config.load(shared / f"studer_huts/{name}.toml"), found))


@cache
def _victron_rows(folder):
    """Its files have no header. 6553.5 A stands for a current that is not known."""
    places = {"battery_voltage_v": 3, "charge_current_a": 4, "load_current_a": 7}
    rows = []
    for path in sorted(folder.glob("*.csv.gz")):
        with gzip.open(path, "rt") as file:
            rows += [cells for cells in csv.reader(file) if len(cells) > 7 and cells[3]]
    return [
        (
            datetime.fromisoformat(f"{cells[0]}-05:00").timestamp(),
            {name: float(cells[n]) for name, n in places.items() if float(cells[n]) < 6000},
        )
        for cells in rows
    ]


def victron(shared, channels, every=1):
    rows = _victron_rows(shared / "victron_ble")[::every]
    found = [
        Reading(time, {k: v for k, v in values.items() if k in channels}, last and time - last)
        for (time, values), (last, _) in zip(rows, [(None, None), *rows], strict=False)
    ]
    return list(replay(config.load(shared / "victron_ble/site.toml"), found))
