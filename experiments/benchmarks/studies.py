"""Studies: beside the drawing of their samples; on two workers; stored; and at ten times the size."""

import resource
import sys
import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits
from timing import child, medians, require

import saa_cd as sc

SCHEDULE, ITERATIONS, REPLICATIONS = sc.Geometric(50, 1.2), 30, 1000
TRUTH = np.array([1.0, 2, -0.5, -0.5, 1, -0.5, 3, 1])


def rows(rng, q):
    draws = rng.standard_normal((q, 9))
    draws[:, 8] += draws[:, :8] @ TRUTH
    return draws


def demand(rng, q):
    return rng.normal(50, 10, (q, 8))


SHARED = sc.Polyhedron(8, lb=0, A_ub=np.kron(np.eye(2), np.ones(4)), b_ub=[210, 220])
MODELS = {
    "least squares": (sc.models.least_squares(rows, sc.Polyhedron(8, lb=0)), rows, None),
    "newsvendor": (sc.models.newsvendor(demand, SHARED, underage=4, overage=1, smoothing=20), demand, 50),
}


def study(name, replications, **options):
    problem, _, x0 = MODELS[name]
    options = {"method": sc.Cyclic(), "schedule": SCHEDULE, "iterations": ITERATIONS, "n_jobs": 1} | options
    return sc.study(problem, x0=x0, replications=replications, rng=0, **options).rmse


def draw(sampler):
    for seed in range(REPLICATIONS):
        rng = np.random.default_rng(seed)
        for k in range(ITERATIONS):
            sampler(rng, SCHEDULE(k))


def timed(work):
    began = time.perf_counter()
    outcome = work()
    return time.perf_counter() - began, outcome


def main():
    for name, (_, sampler, _) in MODELS.items():
        with threadpool_limits(1):
            (ours, drawing), _ = medians(lambda: study(name, REPLICATIONS), lambda: draw(sampler), runs=3)  # noqa: B023
        print(
            f"{name}, {REPLICATIONS} replications: {ours:.2f} s, {ours / drawing:.2f} times the drawing alone"
        )

    # A study of a minute: five times the draws in each of as many replications as that allows.
    options = {"schedule": sc.Geometric(250, 1.2)}
    pace = (
        timed(lambda: study("least squares", 220, **options))[0]
        - timed(lambda: study("least squares", 20, **options))[0]
    ) / 200
    count, times = round(60 / pace), []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            ways = {}, {"n_jobs": 2}, {"out": folder}
            seconds, results = zip(
                *(timed(lambda way=way: study("least squares", count, **options | way)) for way in ways),
                strict=True,
            )
        require(len({result.tobytes() for result in results}) == 1, "the results differ")
        times.append(seconds)
    one, two, stored = np.median(times, axis=0)
    print(f"{count} replications: {one:.1f} s on one worker; two are {one / two:.2f} times as fast")
    print(f"storing them, with the report, costs {stored / one - 1:.1%}")

    small, large = (np.array(child(__file__, count)[2].split(), float) for count in (2000, 20_000))
    print(
        f"2,000 and 20,000 stored replications: {small[0]:.1f} s and {large[0]:.1f} s; "
        f"the driver's peak memory is {small[1]:.0f} MB and {large[1]:.0f} MB"
    )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = timed(lambda: study("least squares", int(sys.argv[1]), n_jobs=2, out=folder))
        print(
            seconds,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        )
