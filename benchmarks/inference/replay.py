"""Replay 2020: plan each week from the deaths up to that date, and print the weeks in which the advice changes.

Usage: replay.py [PLACE ...] [--afresh] [--all]. The places are Italy, Sweden and "New York City", and the files are
read from ../shared/data. Each plan is given the week before's as `previous`, unless --afresh. --all prints every week.
The vaccine is always a year away.
"""

import sys
from pathlib import Path

import pandas as pd

import epiplan

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
JHU = "economy_2020/jhu_time_series_covid19_deaths_global.csv"
NYC = {"column": ["CONFIRMED_COUNT", "PROBABLE_COUNT"]}
# The file, the population, the first and last dates, and how to read it.
PLACES = {
    "Italy": ("italy_dpc-covid19-ita-andamento-nazionale.csv", 59.6e6, "03-08", "12-27", {"column": "deceduti"}),
    "Sweden": (JHU, 10.3e6, "03-22", "12-27", {"region": "Sweden"}),
    "New York City": ("nyc_probable-confirmed-dod.csv", 8.34e6, "03-22", "11-01", NYC),
}


def replay(place: str, afresh: bool, every_week: bool) -> None:
    """Print a table for one place, and how often the counts were as forecast."""
    file, population, first, last, reading = PLACES[place]
    print(f"\n{place}\n\n| as of | R | advice | why |\n|---|---:|---|---|")
    plan, before, inside = None, "", []
    for day in pd.date_range(f"2020-{first}", f"2020-{last}", freq="7D").strftime("%Y-%m-%d"):
        previous = None if afresh else plan
        plan = epiplan.plan(DATA / file, population, as_of=day, previous=previous, frontier=False, **reading)
        advice = plan.brief[0].text[0].split(" for at least")[0]
        if every_week or advice != before:
            print(f"| {day} | {plan.current_reproduction:.2f} | {advice} | {plan.brief[0].text[-1]} |", flush=True)
        before = advice
        inside += [] if previous is None else [bool(plan.inside_forecast)]
    if inside:
        print(f"\n{sum(inside)} of {len(inside)} weeks fell inside the last plan's 90% range.")


if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if not word.startswith("--")] or PLACES:
        replay(name, "--afresh" in sys.argv, "--all" in sys.argv)
