"""Studies whose processes are killed: the driver, or a cluster's worker."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest

import saa_cd as sc
from saa_cd.cli import main

MODEL = """
import time
import saa_cd as sc

def draw(rng, q):
    time.sleep(0.04 * (q == 31))  # so that a study lasts long enough to be cut short
    return rng.normal([1, 2], 1, (q, 2))

problem = sc.models.least_squares(draw, sc.Polyhedron(1, lb=0))
"""
STUDY = """
[problem]
python = "model.py:problem"

[study]
methods = ["cyclic"]
schedules = [{ kind = "list", sizes = [30, 31] }]
replications = 60
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    assert main(["study", str(folder / "study.toml"), "--out", str(folder / "out"), "--jobs", "1"]) == 0
    return folder


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*") if path.is_file()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("replications/*/*.npz")}


def start(stack, *arguments, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = stack.enter_context(
        subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **quiet | options)
    )
    stack.callback(process.kill)
    return process


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
@pytest.mark.parametrize(("name", "jobs", "status"), [("SIGKILL", 1, -9), ("SIGINT", 2, 130)])
def test_a_killed_study_resumes_to_the_unbroken_result(unbroken, tmp_path, name, jobs, status):
    command = ["study", str(unbroken / "study.toml"), "--out", str(tmp_path), "--jobs"]
    with ExitStack() as stack:
        # A test that runs in the background inherits an ignored SIGINT, which a terminal's child does not.
        listen = {
            "start_new_session": True,
            "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        }
        process = start(stack, "saa_cd", *command, jobs, **listen)
        wait_for(lambda: len(finished(tmp_path)) >= 5)
        os.killpg(process.pid, getattr(signal, name))
        assert process.wait() == status
    before = finished(tmp_path)
    assert len(before) < 60
    assert main([*command, "1"]) == 0
    assert before.items() < finished(tmp_path).items()
    assert contents(tmp_path) == contents(unbroken / "out")


def test_a_cluster_that_loses_a_worker_gives_the_serial_result(unbroken, tmp_path):
    from distributed import Client

    card, out = tmp_path / "scheduler.json", tmp_path / "out"
    local = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        card,
    ]
    with ExitStack() as stack:
        start(stack, "distributed.cli.dask_scheduler", *local, "--port", 0, cwd=tmp_path)
        worker = ["distributed.cli.dask_worker", *local, "--no-nanny", "--nthreads", 1]
        workers = [start(stack, *worker, cwd=tmp_path) for _ in range(2)]  # the model's file is not there
        wait_for(card.exists)
        client = stack.enter_context(Client(scheduler_file=str(card), set_as_default=False, timeout=120))
        client.wait_for_workers(2, timeout=120)
        counts = []

        def kill_one():
            counts.append(wait_for(lambda: len(finished(out))))
            workers[0].kill()

        (killer := threading.Thread(target=kill_one)).start()
        status = main(
            [
                "study",
                str(unbroken / "study.toml"),
                "--out",
                str(out),
                "--scheduler",
                client.scheduler.address,
            ]
        )
        killer.join()
        assert (status, len(client.nthreads())) == (0, 1)
        assert counts[0] < 60
        assert contents(out) == contents(unbroken / "out")

        problem = sc.read_model(unbroken / "study.toml")
        assert sc.certify(problem, [1.1], scheduler=client, rng=0) == sc.certify(problem, [1.1], rng=0)
