"""Four real outbreaks: the fitted R, and plans from early dates beside what happened.

Usage: outbreaks.py [DATA_FOLDER]

Each series is fitted whole, and planned from dates on which it was still young, with the built-in disease as it comes.
Only what was known of the place is set. A plan's further cases are turned into reports by the share that is reported.
"""

import sys
import time
from pathlib import Path

import epiplan

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
# In the school 512 of 763 boys fell ill, to a strain that had been absent since before they were born.
SCHOOL = {"immune": 0, "symptomatic": 0.7, "voluntary_most": 0, "daily_doses": 0}
OUTBREAKS = {
    "Ebola, Kikwit": (
        "ebola_kikwit_1995.export.csv",
        {"model": "ebola", "population": 200_000, "parameters": {"daily_doses": 0}},
        {"column": "onset"},
        ("1995-04-15", "1995-05-10"),
    ),
    "SARS, Hong Kong": (
        "sars2003_who.csv",
        {"model": "sars", "population": 6_730_000},
        {"column": "cases", "region": "Hong Kong SAR, China"},
        ("2003-04-01", "2003-04-15"),
    ),
    "Mpox, Spain": (
        "mpox_timeseries_country.csv",
        {"model": "mpox", "population": 47_600_000},
        {"column": "Cases", "region": "Spain"},
        ("2022-06-20", "2022-07-15"),
    ),
    "Influenza, school": (
        "influenza_england_1978_school.export.csv",
        {"model": "influenza-seasonal", "population": 763, "observed": "active", "parameters": SCHOOL},
        {"column": "in_bed"},
        ("1978-01-28",),
    ),
}


def main() -> None:
    folder = (Path(sys.argv[1]) if len(sys.argv) > 1 else DATA) / "outbreaks"
    for name, (file, setting, reading, dates) in OUTBREAKS.items():
        whole = epiplan.fit(folder / file, **setting, **reading)
        ends = f"{whole.early_reproduction_low:.2f} to {whole.early_reproduction_high:.2f}"
        print(f"\n{name}: early R {whole.early_reproduction:.2f} ({ends}); failed checks: {whole.failed_checks}")
        table = whole.to_frame("counts").set_index("date")
        counts = table["reported"] * table["days"]
        for date in dates:
            began = time.perf_counter()
            plan = epiplan.plan(folder / file, **setting, **reading, as_of=date, frontier=False)
            seconds, later = time.perf_counter() - began, counts[counts.index > plan.as_of]
            month = plan.to_frame("forecast").iloc[-1]
            print(f"  {plan.as_of}, in {seconds:.0f} s: {plan.headline}")
            print(f"    open R {plan.model.parameters['open_reproduction'].value:.2f}; failed: {plan.failed_checks}")
            print(
                f"    28 days: {month['median']:.0f} ({month['low']:.0f} to {month['high']:.0f}) forecast, "
                f"{later[later.index <= month['until']].sum():.0f} reported; in all {later.sum():.0f} reported"
            )
            if whole.options["observed"] != "cases":
                continue
            share = plan.model.parameters["reported"].value
            for key in (plan.recommended, "no_policy"):
                each = plan.scenarios[key]
                low, middle, high = (share * each.summary[f"cases_people_{end}"] for end in ("low", "median", "high"))
                print(f"    further reports under {key}: {middle:.0f} ({low:.0f} to {high:.0f})")


if __name__ == "__main__":
    main()
