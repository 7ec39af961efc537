from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from epiplan import InputError, Model, Schedule, Threshold, load_model, parallel, solve
from epiplan.compile.jit import jit
from epiplan.compile.system import System
from epiplan.solvers.robust.lifting import Lifted
from epiplan.solvers.rule.tiers import Rule
from epiplan.solvers.simulation.policies import NO_POLICY, Contingent, Steps
from epiplan.solvers.simulation.simulator import run
from epiplan.solvers.stochastic.draws import binomial, poisson
from epiplan.solvers.stochastic.runs import random_runs

VAST = 1e13  # people among whom chance hardly matters


def flow(source, target, rate):
    return {"from": source, "to": target, "rate": rate}


def sir(r0=2.0, start=1e-4, stages=1, **changes):
    ill = ["I", *[f"I{k}" for k in range(1, stages)]]
    model = Model(
        parameters={"r0": r0, "start": start},
        compartments={
            "S": {"initial": "rest", "role": "susceptible"},
            **{name: {"initial": "start" if name == "I" else 0, "role": "infected"} for name in ill},
            "R": 0,
        },
        controls={"cut": {"max": 1}},
        flows={
            "infection": flow("S", "I", f"r0 / 5 * (1 - cut) * S * ({' + '.join(ill)})"),
            **{f"leaving_{a}": flow(a, b, f"{stages} * {a} / 5") for a, b in zip(ill, [*ill[1:], "R"], strict=True)},
        },
    )
    return model.replace(**changes)


def runs_of(model, population, runs, policy=NO_POLICY, **options):
    return random_runs([System(model)], policy, population, runs, **options)


def at_end(model, text, population, runs=200, **options):
    """The people that an expression stands for on day 100 of each run, read as a final cost."""
    model = model.replace(horizon=100, costs={"seen": {"value": text, "kind": "final"}})
    return runs_of(model, population, runs, **options).loss * population


def near(values, mean):
    return abs(np.mean(values) - mean) < 4 * np.std(values) / np.sqrt(len(values))


@jit
def draw(random, count, trials, share):
    found = np.empty(count)
    for k in range(count):
        found[k] = binomial(random, trials, share) if share else poisson(random, trials)
    return found


@pytest.mark.parametrize(
    ("trials", "share"), [(0.3, 0), (15, 0), (17, 0), (1e7, 0), (1, 0.3), (20, 0.9), (60, 0.3), (1e9, 1e-9), (1e6, 0.7)]
)
def test_counts_have_their_distributions(trials, share):
    exact = stats.binom(int(trials), share) if share else stats.poisson(trials)
    drawn = draw(np.random.default_rng(0), 200_000, float(trials), float(share))
    marks = exact.ppf([0.01, 0.1, 0.5, 0.9, 0.99])
    assert (drawn[:, None] <= marks).mean(axis=0) == pytest.approx(exact.cdf(marks), abs=0.004)


@pytest.mark.parametrize(("r0", "cases", "stages"), [(2, 1, 1), (1.5, 3, 1), (8, 1, 1), (2, 1, 4)])
def test_fade_out_is_that_of_the_branching_process(r0, cases, stages):
    each = brentq(lambda q: (1 + r0 * (1 - q) / stages) ** -stages - q, 0, 0.999)
    assert near(runs_of(sir(r0, cases / 1e5, stages), 1e5, 5000, span=120).faded, each**cases)


def test_leaps_keep_the_chance_of_dying_out_from_many_cases():
    found = runs_of(sir(1.02, 50 / 1e9), 1e9, 4000, span=400)
    growth = np.exp(0.02 / 5 * 400)
    assert near(found.remaining == 0, ((growth - 1) / (1.02 * growth - 1)) ** 50)


def test_final_sizes_among_eight_people_have_the_exact_distribution():
    @cache
    def sizes(s, i):
        if i == 0 or s == 0:
            return np.eye(8)[7 - s]
        infecting = 2 * s / 8 / (2 * s / 8 + 1)
        return infecting * sizes(s - 1, i + 1) + (1 - infecting) * sizes(s, i - 1)

    seen = np.bincount(runs_of(sir(2, 1 / 8), 8, 20_000).infections.astype(int))
    assert stats.chisquare(seen, 20_000 * sizes(7, 1)).pvalue > 0.001


def test_large_outbreaks_have_the_mean_and_spread_of_the_central_limit():
    share = brentq(lambda z: 1 - np.exp(-2 * z) - z, 0.1, 1)
    spread = np.sqrt(1e6 * share * (1 - share) * (1 + 4 * (1 - share))) / (1 - 2 * (1 - share))
    found = runs_of(sir(2, 1e-6), 1e6, 5000)
    large = found.infections[~found.faded]
    assert near(large, 1e6 * share)
    assert large.std() == pytest.approx(spread, rel=0.05)


def test_a_lone_case_lasts_its_infectious_period_and_restrictions_cost_long_after():
    model = sir(2, 1e-3, discount=0.001, costs={"output": "cut"})
    found = runs_of(model, 1000, 4000, Schedule({0: 1.0}))
    assert stats.kstest(found.last_day, stats.expon(scale=5).cdf).pvalue > 0.001
    assert found.loss == pytest.approx(1000, rel=1e-6)


def check_limit(model, policy, tolerance=1e-3, **options):
    system = System(model)
    path = run(system, policy, **options)
    found = random_runs([system], policy, VAST, 4, span=path.times[-1], paths=4, **options)
    assert found.loss == pytest.approx(path.loss, rel=tolerance)
    for name, total in path.totals.items():
        assert found.totals[name] / VAST == pytest.approx(total[-1], rel=tolerance)
    infected = np.interp(found.days, path.days, path.outcomes()["infected"])
    assert found.infected.mean(axis=0) / VAST == pytest.approx(infected, abs=10 * tolerance * infected.max())


@pytest.mark.parametrize("name", ["covid", "age-groups-vaccine", "testing", "lockdown"])
def test_many_people_follow_the_equations(name):
    model = load_model(name)
    check_limit(model, Schedule({20 / model.days_per_unit: 0.4, 90 / model.days_per_unit: 0}))


@pytest.mark.parametrize("name", ["cholera", "malaria", "seasonal", "eradicate", "tb_years", "stiff"])
def test_many_people_follow_models_from_the_literature(shared_models, name):
    check_limit(load_model(shared_models / f"{name}.toml"), NO_POLICY)


def test_many_people_follow_a_threshold_and_a_lifted_path():
    check_limit(load_model("lockdown"), Threshold("I > 0.05", "I < 0.02", 0.6, min_days=3), 0.003)
    check_limit(load_model("covid"), Lifted(Steps(("lockdown",), np.array([10.0]), np.array([[0.3]])), ("vaccine",)))


def test_many_people_follow_a_feedback_rule():
    check_limit(load_model("lockdown"), solve("lockdown", method="hjb").policy, 0.01)


def test_many_people_follow_a_path_that_forks_at_a_random_event():
    def steps(*rows):
        return Steps(("cut",), np.array(rows)[:, 0], np.array(rows)[:, 1:])

    policy = Contingent(
        steps((0, 0.1)), "news", np.array([10, 50]), (steps((10, 0.8), (25, 0.0)), steps((50, 0.4), (80, 0.1)))
    )
    model = sir(events={"news": {"rate": 0.03}}, horizon=150, costs={"both": "cut + 10 * I"})
    check_limit(model, policy, arrivals={"news": 20})


def test_peak_and_final_costs_and_a_flow_that_runs_backwards():
    model = sir(
        start=0.01,
        horizon=60,
        flows={"mixing": flow("S", "R", "0.05 * (S - 0.7)")},
        costs={"top": {"value": "I", "kind": "peak"}, "left": {"value": "S", "kind": "final"}},
    )
    check_limit(model, NO_POLICY)


def test_a_threshold_acts_at_the_very_case_that_crosses_it():
    found = runs_of(sir(3, 1e-3), 1000, 300, Threshold("I >= 0.01", until="I < 0"), paths=300, span=100)
    assert found.infected.max() == 10


def test_a_rule_sees_each_runs_own_counts():
    terms = np.array([0, 1, 1, 1, 0, 0, *[3.0] * 5, *[0.0] * 5])
    rule = Rule(("cut",), np.linspace(0, 1, 5)[:, None], np.full((1, 1), np.nan), np.zeros(2), terms, "cases")
    model = sir(2, 1e-6, horizon=14, observed={"cases": "infection"}, costs={"output": "cut"})
    first_week, both = (runs_of(model, 1e6, 500, rule, span=days) for days in (7, 14))
    assert 0.2 < (first_week.infections >= 3).mean() < 0.8
    assert first_week.loss == pytest.approx(7 * (first_week.infections >= 3))
    assert (both.infections == first_week.infections)[first_week.infections >= 3].all()


@pytest.mark.parametrize("population", [50, 3000, 1e6])
def test_people_stay_whole_and_are_conserved_through_jumps(population):
    events = {"split": {"rate": 0.05, "repeats": True, "jump": {"S": "S + R / 3", "R": "2 * R / 3"}}}
    model = sir(3, 0.013, events=events)
    assert at_end(model, "S + I + R", population, random_start=True) == pytest.approx(population, abs=1e-6)
    immune = at_end(model, "R", population)
    assert immune == pytest.approx(np.rint(immune), abs=1e-6)
    assert immune.min() >= 0
    assert immune.std() > 0


def test_shadows_get_the_very_people_who_moved_and_shares_that_add_up_divide_them():
    model = sir(
        start=1e-3,
        compartments={name: {"population": False} for name in ("P", "A", "B")},
        flows={
            "shadow": flow(None, "P", "infection"),
            "some": flow(None, "A", "0.3 * shadow"),
            "others": flow(None, "B", "shadow * (1 - 0.3)"),
        },
    )
    assert at_end(model, "P + S", 5000) == pytest.approx(4995)
    assert at_end(model, "A + B - P", 5000) == pytest.approx(0, abs=1e-6)
    assert at_end(model, "A - 0.3 * P", 5000, 2000).var() == pytest.approx(0.21 * at_end(model, "P", 5000).mean(), 0.15)


def test_deaths_are_whole_people_and_the_loss_counts_those_of_the_run():
    found = runs_of(load_model("covid").replace(costs={"output": None}, discount=0), 2000, 100)
    deaths = found.totals["deaths"]
    assert (deaths % 1 == 0).all()
    assert deaths.std() > 1
    assert found.loss == pytest.approx(85.7 * deaths / 2000)


def test_a_vast_flow_beside_a_small_outbreak_is_leapt_and_leaves_it_exact():
    model = sir(
        0.5,
        20 / VAST,
        compartments={"waiting": {"initial": 1, "population": False}},
        flows={"doses": flow("waiting", None, "0.005")},
    )
    assert near(runs_of(model, VAST, 1000, span=365).infections, 20)
    assert at_end(model, "waiting", VAST, 5) == pytest.approx(VAST / 2, rel=1e-4)


def test_a_flow_at_a_fixed_rate_stops_when_its_source_is_empty():
    model = sir(2, 0.01, flows={"doses": flow("S", "R", "0.05")})
    for population in (20, 1e5):
        assert not at_end(model, "S", population).any()
        assert at_end(model, "I + R", population) == pytest.approx(population)


def test_random_events_come_at_their_rates_and_in_order():
    events = {"first": {"rate": 0.02}, "second": {"rate": 0.01, "after": "first"}}
    model = sir(0, events=events, controls={"cut": {"after": "second"}})
    assert near(at_end(model, "first", 1, 4000), 1 - np.exp(-2))
    assert near(at_end(model, "second", 1, 4000), (1 - np.exp(-1)) ** 2)
    waiting = model.replace(horizon=100, costs={"output": "cut"})
    given = runs_of(waiting, 1, 2, Schedule({0: 1.0}), arrivals={"first": 40, "second": 30})
    assert given.loss == pytest.approx(60)
    assert not at_end(model, "first", 1, arrivals={"first": 101}).any()


def test_a_later_import_does_not_undo_a_fade_out_and_a_vaccine_for_all_makes_none():
    found = runs_of(sir(flows={"arrival": flow("S", "I", "1e-6 * S")}), 1e4, 2000, span=1000)
    assert near(found.faded, 0.5)
    assert found.small.mean() < 0.05
    stopped = runs_of(sir(events={"vaccine": {"at": 1e-3, "jump": {"S": 0, "R": "R + S"}}}), 1e4, 200, span=400)
    assert stopped.small.all()
    assert not stopped.remaining.any()
    assert not stopped.faded.any()


def test_imports_come_at_their_rate():
    found = runs_of(sir(0, 0, flows={"arrival": flow(None, "I", "1e-5 * t / 100")}), 1e4, 2000, span=100)
    assert near(found.infections, 5)
    assert found.remaining.any()
    assert found.small.all()


def test_initial_shares_are_rounded_and_runs_are_shared_over_systems():
    systems = [System(sir(start=start)) for start in (0, 1e-9, 2.6e-3)]
    found = random_runs(systems, NO_POLICY, 1000, 6)
    assert (found.system.tolist(), found.initial.tolist()) == ([0, 0, 1, 1, 2, 2], [0, 0, 1, 1, 3, 3])
    assert near(random_runs(systems[2:], NO_POLICY, 1000, 2000, span=1, random_start=True).initial, 2.6)


def test_the_seed_alone_fixes_the_runs(monkeypatch):
    def sizes(seed, threads):
        monkeypatch.setattr(parallel, "cores", lambda: threads)
        return runs_of(sir(), 1e4, 450, seed=seed).infections.tolist()

    assert sizes(1, 1) == sizes(1, 3) != sizes(2, 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"compartments": {"I": {"initial": "start"}}}, 'role = "infected"'),
        ({"flows": {"odd": flow("S", "R", "1e-9 / I")}}, "the rate of odd is not a finite number"),
        ({"events": {"cull": {"at": 50, "jump": {"I": "I - 0.001"}}}}, "events.cull.jump leaves"),
    ],
)
def test_a_model_that_fails_in_whole_people_is_told_why(changes, words):
    with pytest.raises(InputError, match=words):
        runs_of(sir(**changes), 1e4, 50)
