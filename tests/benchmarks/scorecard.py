"""`make scorecard`: accuracy and diagnosis, as the Markdown that docs/accuracy.md shows."""

import random
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

from sunwarden.pv import irradiance
from sunwarden.pv.behavioural import fit_behavioural
from sunwarden.pv.fit_curves import Measured, fit_curves
from sunwarden.pv.label import fit_label
from sunwarden.pv.metrics import mape_pct, nmbe_pct, nrmse_pct
from sunwarden.records import parse_time
from tests import datasets
from tests.benchmarks import battery, field
from tests.datasets import of_kind
from tests.homes import DAY, events, random_home

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"
RMS = ("array_voltage_rms_v", "array_current_rms_a")
BALANCE = ("battery_current_a", "load_current_a")
# Faults that the untidy homes lack: the code that each should get, and its target in hours.
EMULATED = {
    "pyranometer_dead": ("sensor_fault", 6),
    "pyranometer_shaded": ("sensor_fault", 6),
    "thermometer_detached": ("sensor_fault", 6),
    "tracker_off_mpp": ("tracker_off_mpp", None),
}
SEEDS = range(100, 120)


def show(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(
            f"| {' | '.join(f'{c:.2f}' if isinstance(c, float) else str(c) for c in row)} |",
            flush=True,
        )


def errors(pairs):
    return nrmse_pct(pairs), nmbe_pct(pairs), mape_pct(pairs)


def pwm_power():
    for name, home, without in (
        ("Series, all", "jaen", ()),
        ("Series, means and battery voltage", "jaen", RMS),
        ("Series, no battery voltage", "jaen", ("battery_voltage_v",)),
        ("Shunt, all", "lusaka", ()),
        ("Shunt, no battery or load current", "lusaka", BALANCE),
        ("Shunt, means and battery voltage", "lusaka", RMS + BALANCE),
    ):
        pairs, left_out = datasets.pwm_pairs(SHARED, home, without)
        yield name, *errors(pairs), 100 * left_out


def outcome(found, code):
    """What a fault was finally called, and how many hours the right name took."""
    raised = [
        (name, hours)
        for name, state, hours in found
        if state == "raised" and name not in field.BATTERY_CODES
    ]
    wrong = [name for name, _ in raised if name not in (code, "low_output")]
    hours = next((hours for name, hours in raised if name == code), None)
    return wrong[
        0
    ] if wrong else code if hours is not None else "low_output" if raised else "nothing", hours


def simulated_homes():
    named, alarms, healthy = defaultdict(list), 0, 0
    for entry in datasets.table(SHARED / "simulated_homes/index.csv"):
        found = of_kind(datasets.simulated(SHARED, entry["log"]), "event")
        onset = parse_time(entry["onset"]) if entry["fault"] else float("inf")
        alarms += sum(parse_time(event["time"]) < onset for event in found)
        healthy += not entry["fault"]
        if entry["fault"]:
            timed = [(e["code"], e["state"], (parse_time(e["time"]) - onset) / 3600) for e in found]
            named[entry["fault"] + ", no pyranometer" * ("bare" in entry["log"])].append(
                outcome(timed, entry["fault"])
            )
    rows = [
        (fault, tally(results), ", ".join(f"{h:.1f}" for _, h in results if h is not None))
        for fault, results in named.items()
    ]
    show("Faults in the pvlib homes:", ("Injected", "Named as", "Hours to name"), rows)
    print(f"\nFalse alarms, in {healthy} healthy logs and before every onset: {alarms}.")


def tally(results):
    return ", ".join(
        f"{name} {count}" for name, count in Counter(name for name, _ in results).most_common()
    )


def emulate(kind, seed):
    site, settings, start = random_home(seed, "mppt" if kind == "tracker_off_mpp" else None)
    onset_h, without = 4 * 24 + random.Random(seed).uniform(8, 12), ["air_temp_c", "battery_temp_c"]
    if kind not in EMULATED:
        return events(
            site, 30, 300, start, without=without + ["poa_w_m2"] * (kind == "bare"), **settings
        )
    fault = {"kind": kind, "after_s": onset_h * 3600}
    found = events(
        site, onset_h * 3600 / DAY + 5, 180, start, without=without, fault=[fault], **settings
    )
    return outcome(
        [(code, state, hours - onset_h) for code, state, hours in found], EMULATED[kind][0]
    )


def emulated_homes():
    with ProcessPoolExecutor() as pool:
        results = {
            kind: list(pool.map(emulate, [kind] * len(SEEDS), SEEDS))
            for kind in (*EMULATED, "healthy", "bare")
        }
    rows = []
    for kind, (_, target) in EMULATED.items():
        hours = [h for _, h in results[kind] if h is not None]
        in_time = f"{sum(h <= target for h in hours)} within {target} h" if target else ""
        rows.append(
            (
                kind,
                tally(results[kind]),
                f"{median(hours):.1f}, {max(hours):.0f}" if hours else "",
                in_time,
            )
        )
    show(
        f"Faults in {len(SEEDS)} emulated homes:",
        ("Injected", "Named as", "Hours: median, worst", "On target"),
        rows,
    )
    for kind, words in (("healthy", "with"), ("bare", "without")):
        alarms = Counter(
            code for found in results[kind] for code, state, _ in found if state == "raised"
        )
        print(
            f"\nFalse alarms in {30 * len(SEEDS)} healthy days {words} a "
            f"pyranometer: {dict(alarms) or 0}."
        )


def measured_irradiance():
    flashes = [
        datasets.irradiance_pairs(
            label, [(r["irradiance"], r["temperature"], r["v_mp"], r["i_mp"]) for r in rows]
        )
        for label, rows in datasets.crystalline_matrices(SHARED)
    ]
    found = {
        f"mPERT flash tests, {len(flashes)} crystalline modules": (
            [pair for pairs, _ in flashes for pair in pairs],
            max(w for _, w in flashes),
        )
    }
    for name, (label, points) in outdoor_sets().items():
        found[name] = datasets.irradiance_pairs(label, points)
    return [
        (name, len(pairs), mape_pct(pairs), nmbe_pct(pairs), 100 * withheld)
        for name, (pairs, withheld) in found.items()
    ]


def outdoor_sets():
    names = {"mSi": "multicrystalline", "hit": "heterojunction", "cdte": "CdTe"}
    sets = {
        f"mPERT outdoors, {name}": datasets.mpert_outdoor(SHARED, key)
        for key, name in names.items()
    }
    return sets | {"NIST, steady minutes": datasets.nist(SHARED)}


def two_models():
    def both(label, points, predict):
        models = fit_label(label), fit_behavioural(label)
        return [
            mape_pct([(predict(m.at(g, t)), true) for g, t, true in points if g >= 200])
            for m in models
        ]

    def peak(curve):
        return curve.mpp().power_w

    days = [
        datasets.replayed(
            SHARED / datasets.SANDIA_DAY, datasets.sandia(model=m), column=datasets.SANDIA_COLUMNS
        )
        for m in ("single-diode", "behavioural")
    ]
    yield (
        "Sandia day",
        *(
            mape_pct(
                [
                    (s["expected_power_w"], s["array_power_w"])
                    for s in of_kind(day, "sample")
                    if s["poa_w_m2"] > 200
                ]
            )
            for day in days
        ),
    )
    flashes = [
        both(label, [(r["irradiance"], r["temperature"], r["p_mp"]) for r in rows], peak)
        for label, rows in datasets.crystalline_matrices(SHARED)
    ]
    yield (
        "mPERT flash tests, crystalline",
        *(sum(column) / len(flashes) for column in zip(*flashes, strict=True)),
    )
    for name, (label, points) in outdoor_sets().items():
        yield name, *both(label, [(g, t + 0.0025 * g, v * i) for g, t, v, i in points], peak)
    at_14_v = [
        (c["Ee"], c["Tc"], datasets.current_at(c, 14)) for c in datasets.sandia_curves(SHARED)
    ]
    yield (
        "Sandia 36-cell curves, current at 14 V",
        *both(datasets.SANDIA_36_CELL, at_14_v, lambda curve: curve.current(14)),
    )


def other_results():
    labels = datasets.cec_labels()
    yield (
        "CEC crystalline labels that fit within 1% of rated power",
        f"{sum(map(datasets.fits, labels)):,} of {len(labels):,}",
    )
    curves, start = datasets.sandia_curves(SHARED), fit_label(datasets.SANDIA_36_CELL)
    half = len(curves) // 2
    fitted = fit_curves(
        start,
        [
            Measured(c["Ee"], c["Tc"], v, i)
            for c in curves[:half:3]
            for v, i in zip(c["V"], c["I"], strict=True)
        ],
    ).model
    pairs = [
        (fitted.at(c["Ee"], c["Tc"]).current(14), datasets.current_at(c, 14)) for c in curves[half:]
    ]
    yield (
        "`fit curves` on the first half of the 36-cell curves: current at 14 V in the second",
        f"{mape_pct(pairs):.2f}% MAPE",
    )
    for name, model in (("label", start), ("fitted model", fitted)):
        found = [
            (irradiance.from_two_states(model, 13.5, datasets.current_at(c, 13.5), c["Voc"]), c)
            for c in curves[half:]
            if c["Ee"] >= 200
        ]
        light, heat = (
            [(f[0], c["Ee"]) for f, c in found if f],
            [abs(f[1] - c["Tc"]) for f, c in found if f],
        )
        yield (
            f"Light and heat from two PWM states on those curves, by the {name}",
            f"{mape_pct(light):.1f}% MAPE, {sum(heat) / len(heat):.1f} °C",
        )


def alarms():
    yield from field.measured_alarms()
    for name, path, site, column in (
        ("Sandia day", datasets.SANDIA_DAY, datasets.sandia(), datasets.SANDIA_COLUMNS),
        (
            "Snow of 7 January 2022",
            "snow_15min/snow_data.csv",
            datasets.snow(),
            datasets.SNOW_COLUMNS,
        ),
        *(
            (f"EPEver solar{n}.csv", f"epever_elog01/solar{n}.csv", datasets.epever(), {})
            for n in (3, 10, 11)
        ),
    ):
        raised = [
            e
            for e in of_kind(datasets.replayed(SHARED / path, site, column=column), "event")
            if e["state"] == "raised"
        ]
        yield (
            name,
            ", ".join(f"`{e['code']}` {e['time'][:10]}" for e in raised) or "none",
        )


def diagnosis():
    print("## Naming faults\n\n### Measured logs")
    noticed, named, count = field.injected()
    print(f"\nFaults put into valley_roof: {noticed} noticed and {named} named, of {count}.")
    show("All that is raised on logs as they are:", ("Log", "Raised"), alarms())
    print("\n### Simulated homes")
    by_kit, by_fault = field.untidy_homes()
    header = ("Sensors", "Noticed", "Named", "Misnamed", "False alarms, in site-years")
    show(f"Array faults in {len(field.SEEDS)} untidy homes:", header, by_kit)
    show("Named, and the median days that it took:", ("Fault", *field.KITS), by_fault)
    simulated_homes()
    emulated_homes()


def batteries():
    charges, capacities = battery.measured_banks()
    print("\n## The battery")
    show(
        "State of charge against the monitors of two measured banks, in points:",
        ("Bank", "Given", "Mean miss", "Mean stated error", "Error holds", "Has a figure"),
        charges,
    )
    header = ("Bank", "Least", "Median", "Delivered unbroken", "Delivered net", "Called worn")
    show("Their daily capacity, and the most that they ever delivered, in Ah:", header, capacities)


def main():
    if not SHARED.is_dir():
        emulated_homes()
        sys.exit("\nThe rest needs the data sets in ../shared/data, which is not here.")
    diagnosis()
    batteries()
    print("\n## Measuring\n\n### Simulated")
    show(
        "Array power during PWM in the pvlib homes, after two days of learning:",
        ("Controller, channels", "NRMSE %", "NMBE %", "MAPE %", "Left out %"),
        pwm_power(),
    )
    print("\n### Measured")
    show(
        "Irradiance from the maximum power point and the label, from 200 W/m² up:",
        ("Data", "Points", "MAPE %", "NMBE %", "Withheld %"),
        measured_irradiance(),
    )
    show(
        "Expected power from the label, from 200 W/m² up, as MAPE %:",
        ("Data", "Single-diode", "Behavioural"),
        two_models(),
    )
    show("Other results:", ("What", "Result"), other_results())


if __name__ == "__main__":
    main()
