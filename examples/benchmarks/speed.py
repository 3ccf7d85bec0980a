"""Time whole public calls beside every alternative, and write the tables of docs/performance.md.

Usage: python -m examples.benchmarks.speed [--docs docs] [--quick] [table ...]

It needs the benchmark extra and about half an hour on an idle machine. With --docs it
rewrites that folder's tables and plot; without, it prints them and saves the plot here.
"""

import argparse
import re
from functools import cache, partial
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_drro as drro
from examples.benchmarks import alternatives
from examples.benchmarks.stopwatch import measure
from examples.plants import boeing_747, mass_spring, pendulum


def random_plant(nx, nu, ny, growth):
    rng = np.random.default_rng(nx)
    A = rng.standard_normal((nx, nx))
    A *= growth / np.abs(np.linalg.eigvals(A)).max()
    B, C = rng.standard_normal((nx, nu)), rng.standard_normal((ny, nx))
    return ct.ss(A, B / nx**0.5, C / nx**0.5, 0, dt=1)


PLANTS = {
    "mass-spring": mass_spring,
    "Boeing 747": boeing_747,
    "pendulum": pendulum,
    "random, 3 x 3 x 1, stable": partial(random_plant, 3, 3, 1, 0.95),
    "random, 6 x 1 x 3, unstable": partial(random_plant, 6, 1, 3, 1.1),
    "random, 10 x 3 x 3, unstable": partial(random_plant, 10, 3, 3, 1.05),
    "random, 4 x 2 x 2": partial(random_plant, 4, 2, 2, 0.95),
    "random, 50 x 2 x 2": partial(random_plant, 50, 2, 2, 0.95),
}


@cache
def system(plant):
    return PLANTS[plant]()


def xi_size(plant, T):
    return (T + 1) * system(plant).nstates + T * system(plant).noutputs


@cache
def nominal_of(plant, T, kind):
    """The identity covariance for None, correlated signals for "white", or that many samples."""
    if kind == "white":
        nx = system(plant).nstates
        return drro.WhiteNoise(0.5 ** np.abs(np.subtract.outer(range(nx), range(nx))), 0.1, 1)
    return kind and drro.Samples(np.random.default_rng(0).normal(size=(kind, xi_size(plant, T))))


def design(plant, T, radius=None, kind=None, method="newton", tol=1e-6):
    radius, nominal = radius or (2 * T) ** 0.5, nominal_of(plant, T, kind)
    options = {"method": method, "tol": tol, "progress": False}
    return drro.drro_synthesize(system(plant), 1, 1, T, radius, nominal, **options)


def rival(function, T):
    return function(system("mass-spring"), T, (2 * T) ** 0.5)


def own(method, T):
    return design("mass-spring", T, method=method)


@cache
def square(size):
    return np.random.default_rng(0).standard_normal((2, size, size))


def product(size):
    return float((square(size)[0] @ square(size)[1])[0, 0])


CONTENDERS = {
    '"newton"': partial(own, "newton"),
    '"sdp"': partial(own, "sdp"),
    "Section 4.1, PICOS and CVXOPT": partial(rival, alternatives.literal_sdp),
    "Section 4.2, CVXPY and Clarabel": partial(
        rival, partial(alternatives.cvxpy_sdp, solver="CLARABEL")
    ),
    "Section 4.2, CVXPY and SCS": partial(rival, partial(alternatives.cvxpy_sdp, solver="SCS")),
    "Frank-Wolfe, textbook": partial(rival, alternatives.frank_wolfe),
    "Frank-Wolfe, tuned": partial(rival, partial(alternatives.frank_wolfe, tuned=True)),
}


def table(*rows):
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    return "\n".join([head, "|---" + "|--:" * (len(rows[0]) - 1) + "|", *body])


def duration(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def accuracy(result, T):
    """A result's error against a far tighter solve, and the gap that it can prove."""
    optimum = design("mass-spring", T, tol=1e-10).certificate.lower_bound
    if isinstance(result, np.ndarray):
        value, lower = alternatives.Regret(mass_spring(), T).bounds(result, (2 * T) ** 0.5)
    else:
        value, lower = result.certificate.value, result.certificate.lower_bound
    errors = value / optimum - 1, 1 - lower / value
    return [f"{error:.0e}" if error > 1e-10 else "< 1e-10" for error in errors]


def beside_alternatives(run, quick, folder):
    horizons, cap = ((2, 3), 60) if quick else ((5, 10, 15, 20, 30, 50, 100, 200), 90)
    results, ends = {name: {} for name in CONTENDERS}, {}
    for name, function in CONTENDERS.items():
        for T in horizons:
            try:
                measured = run(function, T, cap=cap)
            except ValueError:  # past the package's size limit
                measured, ends[name] = None, "refused"
            if measured is None:
                break
            results[name][T] = measured
    rows = [["method", *(f"T={T}" for T in horizons), "growth"]]
    for name, found in results.items():
        cells = [duration(measured.seconds) for measured in found.values()]
        cells = [*cells, ends.get(name, f"> {cap} s"), *[""] * len(horizons)][: len(horizons)]
        last = list(found)[-3:]
        logs = np.log([last, [found[T].seconds for T in last]])
        rows.append([name, *cells, f"T^{np.polyfit(*logs, 1)[0]:.1f}" if len(last) > 1 else ""])
    details = [["method", "T", 'time over "newton"', "true error", "certified gap", "peak memory"]]
    for T in horizons[1::4]:
        for name, found in results.items():
            if T in found:
                ratio = found[T].seconds / results['"newton"'][T].seconds
                memory = f"{found[T].megabytes:.0f} MB"
                details.append([name, T, f"{ratio:,.0f}", *accuracy(found[T].result, T), memory])
    plot(results, folder / "benchmark.png")
    return table(*rows) + "\n\n" + table(*details)


def plot(results, path):
    figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    for name, found in results.items():
        style = "o-" if name.startswith('"') else "s--"
        ax.loglog(list(found), [m.seconds for m in found.values()], style, ms=4, label=name)
    horizons = list(results['"newton"'])
    ax.set_xticks(horizons, map(str, horizons))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="horizon T", ylabel="seconds, whole call", title="The mass-spring plant")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)
    plt.close(figure)


def long_horizons(run, quick, folder):
    cases = [(plant, 200) for plant in list(PLANTS)[:6]]
    cases += [("mass-spring", 1000), ("pendulum", 1000)]
    rows = [["plant", "T", "size of xi", "time", "products", "Newton steps", "gap", "peak memory"]]
    for plant, T in [("pendulum", 10)] if quick else cases:
        seconds, megabytes, ctrl = run(design, plant, T)
        size, proof = xi_size(plant, T), ctrl.certificate
        products = seconds / run(product, size, patience=0.1 if quick else 1 + T / 100).seconds
        cells = f"{products:.0f}", proof.iterations, f"{proof.gap:.0e}", f"{megabytes:,.0f} MB"
        rows.append([plant, T, size, duration(seconds), *cells])
    return table(*rows)


def few_samples(run, quick, folder):
    radii = (3,) if quick else (0.1, 1, 3, 10, 30, 100)
    cases = [("mass-spring", 30, (5, 10, 20, 30, 40)), ("mass-spring", 100, (50,))]
    cases += [(plant, 30, (10, 40)) for plant in ("Boeing 747", "random, 6 x 1 x 3, unstable")]
    rows = [["plant, T and nominal", *(f"r={radius:g}" for radius in radii)]]
    for plant, T, counts in [("mass-spring", 5, (3,))] if quick else cases:
        full = [run(design, plant, T, radius).seconds for radius in radii]
        rows.append([f"{plant}, T={T}, full rank", *map(duration, full)])
        for count in counts:
            times = [run(design, plant, T, radius, count).seconds for radius in radii]
            rows.append([f"{count} samples", *(f"{x:.1f}x" for x in np.divide(times, full))])
    return table(*rows)


def many_states(run, quick, folder):
    T = 5 if quick else 200
    rows, first = [["plant", "time", "ratio", "peak memory", "one matrix of xi's size"]], None
    for plant in list(PLANTS)[6:]:
        seconds, megabytes, _ = run(design, plant, T, None, "white")
        first = first or seconds
        memory = (f"{size:,.0f} MB" for size in (megabytes, 8e-6 * xi_size(plant, T) ** 2))
        rows.append([plant, duration(seconds), f"{seconds / first:.1f}", *memory])
    return table(*rows)


def where_auto_switches(run, quick, folder):
    rows = [["plant", 'last T with "sdp"', '"sdp" there', '"newton" there']]
    for plant in list(PLANTS)[: 1 if quick else 6]:
        T = 1
        while not quick and design(plant, T + 1, method="auto").certificate.method == "sdp":
            T += 1
        times = [run(design, plant, T, None, None, method).seconds for method in ("sdp", "newton")]
        rows.append([plant, T, *map(duration, times)])
    return table(*rows)


TABLES = {
    "alternatives": beside_alternatives,
    "horizons": long_horizons,
    "samples": few_samples,
    "states": many_states,
    "switch": where_auto_switches,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; all unless given")
    parser.add_argument("--docs", type=Path, help="the folder that holds performance.md")
    parser.add_argument("--quick", action="store_true", help="tiny cases, to check that it runs")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {min(unknown)}: choose from {', '.join(TABLES)}")
    run = partial(measure, patience=0) if options.quick else measure
    for name in options.tables or TABLES:
        text = TABLES[name](run, options.quick, options.docs / "images" if options.docs else Path())
        print(f"{text}\n", flush=True)
        if options.docs:
            page = options.docs / "performance.md"
            between = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
            page.write_text(between.sub(f"{text}\n", page.read_text(), count=1))


if __name__ == "__main__":
    main()
