"""Time two-stage solves beside HiGHS and Clarabel on the extensive form, and mpi-sppy's L-shaped method.

Ours is the whole command, imports and reading included, or for quadratic recourse the call of `solve`.
HiGHS is timed on its solve alone. A peer is stopped once it has taken 1.5 times the target ratio.
"""

import argparse
import importlib.util
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

import saa_cd as sc

# The scenarios, the tolerance and the target ratio.
WORK = {
    "storm": (1000, 1e-5, 10),
    "20term": (1000, 1e-5, 10),
    "ssn": (1000, 1e-3, 10),
    "lands-1e6": (100_000, 1e-6, 100),
}
L_SHAPED_RATIO = 5  # it has no target, and is stopped here


def median_seconds(run, repeats):
    """The median time of a call, and its last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def command(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True).stdout


def sample_of_solve(law, scenarios):
    """The Latin hypercube that seed 0 gives `solve`, noted as a trivial problem draws it."""
    seen = []

    def noted(u):
        seen.append(law.transform(u))
        return seen[-1]

    stage = {"q": [0], "T": [[0]], "W": [[0]], "random": [[]] * law.width}
    trivial = sc.TwoStage(sc.Polyhedron(1), [0], sampler=sc.FromUniforms(noted, law.dimension), **stage)
    sc.solve(trivial, scenarios=scenarios, design="lhs", rng=0)
    return np.concatenate(seen)


def highs(problem, xi, start):
    form, model = problem.extensive_form(xi), highspy.Highs()
    A, size = form.A, len(form.c)
    model.silent()
    model.setOptionValue("threads", os.cpu_count())
    model.addVars(size, form.lb, form.ub)
    model.changeColsCost(size, np.arange(size, dtype=np.int32), form.c)
    model.addRows(A.shape[0], form.row_lower, form.row_upper, A.nnz, A.indptr, A.indices, A.data)
    start()
    model.run()
    return model.getObjectiveValue() + form.constant


def l_shaped(problem, xi, start):
    """In one process, with HiGHS for both stages. Building its models is part of its solve."""
    import pyomo.environ as pyo
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.utils.sputils import attach_root_node

    m = problem.feasible_set.size

    def scenario(name):
        form, model = problem.extensive_form(xi[[int(name[1:])]]), pyo.ConcreteModel(name)
        model.x = pyo.Var(range(m), bounds=lambda _, j: (form.lb[j], form.ub[j]))
        model.y = pyo.Var(range(m, len(form.c)), bounds=lambda _, j: (form.lb[j], form.ub[j]))
        z, A, model.rows = [*model.x.values(), *model.y.values()], form.A, pyo.ConstraintList()
        for low, high, first, last in zip(
            form.row_lower, form.row_upper, A.indptr, A.indptr[1:], strict=False
        ):
            level = pyo.quicksum(float(A.data[k]) * z[A.indices[k]] for k in range(first, last))
            if first < last:
                model.rows.add(level == low if low == high else (low, level, high))
        terms = [cost * variable for cost, variable in zip(form.c.tolist(), z, strict=True)]
        model.cost = pyo.Objective(expr=pyo.quicksum(terms) + form.constant)
        attach_root_node(model, pyo.quicksum(terms[:m]), [model.x])
        model._mpisppy_probability = 1 / len(xi)
        return model

    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 10_000, "verbose": False}
    start()
    method = LShapedMethod(options, [f"s{k}" for k in range(len(xi))], scenario)
    method.lshaped_algorithm()
    return pyo.value(method.root.obj)


def _report(peer, problem, xi, pipe):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        pipe.send(peer(problem, xi, start=lambda: pipe.send(None)))
    except Exception as error:
        pipe.send(f"{type(error).__name__}: {error}")


def within(limit, peer, problem, xi):
    """A peer's seconds and value, in a process of its own. The value is None at the limit, or an error."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_report, args=(peer, problem, xi, theirs))
    process.start()
    theirs.close()
    value, began = ours.recv(), time.perf_counter()
    if value is None and ours.poll(limit):
        value = ours.recv()
    seconds = time.perf_counter() - began
    process.kill()
    process.join()
    return seconds, value


def show(work, peer, ours, theirs, value, bounds, tol, target):
    """One line. A peer that finished must agree with our bounds, which must be within the tolerance."""
    lower, upper = bounds
    if upper - lower > tol * abs(upper) * (1 + 1e-6):
        raise SystemExit(f"{work}: the bounds {lower} and {upper} are not within {tol:g}")
    if isinstance(value, float) and not lower - 1e-7 * abs(lower) <= value <= upper + 1e-7 * abs(upper):
        raise SystemExit(f"{work}: {peer} gives {value}, outside [{lower}, {upper}]")
    ratio = f"{'more than ' if value is None else ''}{theirs / ours:.1f}x"
    outcome = f"fails with {value}" if isinstance(value, str) else f"{theirs:7.2f} s  {ratio}"
    print(
        f"{work:<22}ours {ours:6.2f} s  {peer:<18}{outcome}{f'  (target {target}x)' * bool(target)}",
        flush=True,
    )


def linear(folder, scenarios, tol, target, repeats):
    arguments = "--scenarios", scenarios, "--design", "lhs", "--tol", tol, "--seed", 0, "--json"
    ours, output = median_seconds(lambda: command("-m", "saa_cd", "solve", folder, *arguments), repeats)
    answer, problem = json.loads(output), sc.read_smps(folder)
    xi, bounds = sample_of_solve(problem.law, scenarios), (answer["lower"], answer["upper"])
    # This shows that the peers get the same sample, even where none of them finishes.
    value = problem.estimator(xi).value(np.array(list(answer["x"].values())))
    if abs(value - answer["value"]) > 1e-8 * abs(value):
        raise SystemExit(
            f"{folder.name}: the decision costs {value} on the peers' sample, not {answer['value']}"
        )
    work = f"{folder.name}, {scenarios:,}"
    show(work, "HiGHS", ours, *within(1.5 * target * ours, highs, problem, xi), bounds, tol, target)
    if importlib.util.find_spec("mpisppy") is None:
        print(f"{work:<22}mpi-sppy is not installed; it needs mpi4py and an MPI library")
    else:
        show(work, "mpi-sppy", ours, *within(L_SHAPED_RATIO * ours, l_shaped, problem, xi), bounds, tol, None)


def network(plants, markets, draws):
    """Build capacity; then ship to markets at rising marginal costs, and pay for what is short."""
    rng = np.random.default_rng(0)
    mean, routes = rng.uniform(20, 60, markets), plants * markets
    supply = np.hstack([np.kron(np.eye(plants), np.ones(markets)), np.zeros((plants, markets))])
    return sc.TwoStage(
        sc.Polyhedron(plants, lb=0, A_ub=[np.ones(plants)], b_ub=[1.2 * mean.sum()]),
        rng.uniform(2, 4, plants),
        q=np.append(rng.uniform(1, 5, routes), np.full(markets, 15)),
        P=np.diag(np.append(rng.uniform(0.05, 0.2, routes), np.full(markets, 0.5))),
        T=-np.eye(plants + markets, plants),
        W=np.vstack([supply, np.tile(np.eye(markets), plants + 1)]),
        row_upper=np.repeat([0, np.inf], [plants, markets]),
        random=[("row_lower", plants + j) for j in range(markets)],
        sampler=sc.Scenarios(mean * rng.lognormal(0, 0.3, (draws, markets))),
    )


def clarabel(form):
    import cvxpy as cp

    z, constraints = cp.Variable(len(form.c)), []
    rows = sparse.vstack([sparse.eye_array(len(form.c)), form.A], format="csr")
    for sign, limits in (-1, np.append(form.lb, form.row_lower)), (1, np.append(form.ub, form.row_upper)):
        finite = np.isfinite(limits)
        constraints.append(sign * rows[finite] @ z <= sign * limits[finite])
    objective = form.c @ z + cp.quad_form(z, form.P, assume_PSD=True) / 2 + form.constant
    return float(cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL))


def quadratic(plants, markets, draws, repeats):
    problem = network(plants, markets, draws)
    ours, result = median_seconds(lambda: sc.solve(problem, exact=True, tol=1e-8), 2 * repeats - 1)
    form = problem.extensive_form(problem.law)
    theirs, value = median_seconds(lambda: clarabel(form), repeats)
    work = f"network {plants}x{markets}, {draws:,}"
    show(work, "CVXPY + Clarabel", ours, theirs, value, (result.lower, result.upper), 1e-8, 10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("--small", action="store_true", help="run at a size that takes seconds")
    parser.add_argument("--only", nargs="+", choices=[*WORK, "quadratic"], help="run only these")
    options = parser.parse_args()
    chosen = options.only or (["lands-1e6", "quadratic"] if options.small else [*WORK, "quadratic"])
    shrink, repeats = (100, 1) if options.small else (1, 3)
    for name, (scenarios, tol, target) in WORK.items():
        if name in chosen:
            linear(options.data / "smps" / name, scenarios // shrink, tol, target, repeats)
    for plants, markets in [(3, 5), (5, 8)] if "quadratic" in chosen else []:
        quadratic(plants, markets, 10_000 // shrink, repeats)


if __name__ == "__main__":
    main()
