"""10,000 runs of the `sird` model, against a loop of SciPy's solve_ivp and against jitted, vmapped diffrax.

Runs differ in R0 and the removal rate and last 730 days. The error is the largest absolute one in any
compartment at any recorded time, over a sample of runs, against DOP853 at 1e-13. Every contender gets the
loosest tolerance on a common ladder that keeps it under the same error, and each peer is shown with the faster
of its two methods. Times are the best of several, after compiling. The loop is timed on the sample and scaled.
"""

import time
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

from epiplan.compile.system import System
from epiplan.model.files import load_model
from epiplan.solvers.simulation.batch import run_batch

jax.config.update("jax_enable_x64", True)

RUNS, SAMPLE, DAYS, ERROR = 10_000, 64, 730.0, 1e-7
TOLERANCES = 10.0 ** np.arange(-4, -11, -0.5)
SYSTEM = System(load_model("sird"))
START, FATALITY = SYSTEM.numbers.initial, SYSTEM.model.parameters["fatality"].value
RANDOM = np.random.default_rng(0)
VALUES = np.column_stack([RANDOM.uniform(1.2, 3.5, RUNS), RANDOM.uniform(0.05, 0.1, RUNS)])


def rates(_, y, reproduction, removal):
    infection, removed = reproduction * removal * y[0] * y[1], removal * y[1]
    return [-infection, infection - removed, (1 - FATALITY) * removed, FATALITY * removed]


def ours(threads, times, values, rtol):
    varied = {"reproduction": values[:, 0], "removal": values[:, 1]}
    return run_batch(SYSTEM, varied, times, rtol=rtol, atol=1e-6 * rtol, threads=threads)


def loop(method, times, values, rtol):
    options = {"method": method, "t_eval": times, "rtol": rtol, "atol": 1e-6 * rtol}
    return np.array([solve_ivp(rates, (0, DAYS), START, args=tuple(row), **options).y.T for row in values])


def vmapped(solver, times):
    term = diffrax.ODETerm(lambda t, y, args: jnp.stack(rates(t, y, *args)))
    saved = diffrax.SaveAt(ts=times) if len(times) > 1 else diffrax.SaveAt(t1=True)

    def one(row, rtol):
        controller = diffrax.PIDController(rtol=rtol, atol=1e-6 * rtol)
        options = {"saveat": saved, "stepsize_controller": controller, "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(term, solver, 0.0, DAYS, None, jnp.asarray(START), row, **options).ys

    compiled = jax.jit(jax.vmap(one, in_axes=(0, None)))
    return lambda values, rtol: compiled(values, rtol).block_until_ready()


def measure(simulate, truth, runs, repeats):
    """Return the seconds for all the runs, and the error, at the loosest tolerance that is accurate enough."""
    for rtol in TOLERANCES:
        found = simulate(VALUES[:SAMPLE], rtol)
        error = np.abs((np.stack(list(found.values()), axis=-1) if isinstance(found, dict) else found) - truth).max()
        if error <= ERROR:
            break
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        simulate(VALUES[:runs], rtol)
        seconds.append(time.perf_counter() - started)
    return min(seconds) * RUNS / runs, error


def compare(label, times):
    truth = loop("DOP853", times, VALUES[:SAMPLE], 1e-13)
    found = {
        "epiplan": measure(partial(ours, None, times), truth, RUNS, 7),
        "epiplan, one thread": measure(partial(ours, 1, times), truth, RUNS, 7),
    }
    loops = {f"solve_ivp loop, {m}": measure(partial(loop, m, times), truth, SAMPLE, 3) for m in ("DOP853", "LSODA")}
    solvers = {"Tsit5": diffrax.Tsit5(), "Dopri8": diffrax.Dopri8()}
    jitted = {f"diffrax, {name}": measure(vmapped(solver, times), truth, RUNS, 2) for name, solver in solvers.items()}
    for peers in (loops, jitted):
        fastest = min(peers, key=peers.get)
        found[fastest] = peers[fastest]
    for name, (seconds, error) in found.items():
        print(f"| {label} | {name} | {seconds:.3g} | {error:.1e} | {seconds / found['epiplan'][0]:.3g} |", flush=True)


if __name__ == "__main__":
    print("| recorded | simulator | seconds for 10,000 runs | error | times epiplan's |\n|---|---|---|---|---|")
    compare("last day", np.array([DAYS]))
    compare("every 10 days", np.linspace(0, DAYS, 74))
