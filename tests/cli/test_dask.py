import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from spacy_semicrf.tools.jobs import sources
from spacy_semicrf.tools.jobs.job import Job


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as cluster:
        for nanny in cluster.workers.values():
            nanny.close_gracefully()  # It would spend seconds on replacing a killed worker.
        yield cluster


def test_a_cluster_that_loses_a_worker_gives_the_output_of_one_process(
    run, cluster, saved, texts, monkeypatch
):
    def count_loads():
        from spacy_semicrf.tools.jobs import worker

        return worker._load.cache_info().misses

    def run_and_kill(*arguments):
        for number, step in enumerate(run_job(*arguments), 1):
            if number == 3:
                busy = client.processing()
                victim = max(busy, key=lambda address: len(busy[address]))
                os.kill(pids.pop(victim), signal.SIGKILL)
            yield step

    monkeypatch.setattr(sources, "CHUNK_RECORDS", 5)
    Path("in.txt").write_text("\n".join(texts * 5))
    assert run(f"annotate {saved} in.txt one.jsonl").exit_code == 0
    with Client(cluster, set_as_default=False) as client:
        pids, run_job = client.run(os.getpid), Job.run
        monkeypatch.setattr(Job, "run", run_and_kill)
        result = run(f"annotate {saved} in.txt dask.jsonl --scheduler {cluster.scheduler_address}")
        assert result.exit_code == 0, result.output
        assert list(client.run(count_loads, workers=list(pids)).values()) == [1]
    assert Path("dask.jsonl").read_bytes() == Path("one.jsonl").read_bytes()


WITHOUT_THE_PACKAGE = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    async with Scheduler(host="127.0.0.1", dashboard_address="127.0.0.1:0", dashboard=False) as s:
        async with Worker(s.address, host="127.0.0.1", dashboard_address="127.0.0.1:0") as worker:
            print(s.address, worker.address, flush=True)
            await asyncio.to_thread(sys.stdin.read)

sys.modules["spacy_semicrf"] = None
asyncio.run(main())
"""


def test_only_the_workers_need_the_package_and_one_that_lacks_it_is_named(run, saved):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WITHOUT_THE_PACKAGE], **pipes) as process:
        scheduler, worker = process.stdout.readline().split()
        result = run(f"annotate {saved} - out.jsonl --scheduler {scheduler}", "Ada")
    assert result.exit_code == 1
    assert result.output.startswith(f"Error: The Dask worker at {worker} lacks a package")


def test_without_dask_the_extra_is_named(run, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run(f"annotate {saved} - out.jsonl --scheduler unused", "Ada")
    assert (result.exit_code, ".[dask]" in result.output) == (1, True)
