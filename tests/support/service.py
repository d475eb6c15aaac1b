"""The real `permway` command, and the real service that it starts."""

import io
import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
import zipfile
from contextlib import closing, suppress
from pathlib import Path

import psutil
import requests
from prometheus_client.parser import text_string_to_metric_families

PERMWAY = str(Path(sys.executable).with_name("permway"))
# Only a guard against a hang: the first job on a slow machine also compiles kernels.
PATIENCE_SECONDS = 240


def permway(*arguments, cwd=None, env=None):
    return subprocess.run(
        [PERMWAY, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | (env or {}),
        timeout=2 * PATIENCE_SECONDS,
    )


def eventually(look, what, every=0.05):
    """The first true value that `look` gives."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (seen := look()):
        assert time.monotonic() < give_up, f"waited in vain for {what}"
        time.sleep(every)
    return seen


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


class Api:
    """One caller's view of a service."""

    def __init__(self, url=None, token=None):
        self.url, self.http = url, requests.Session()
        self.http.trust_env = False
        if token:
            self.http.headers["Authorization"] = f"Bearer {token}"

    def is_ready(self):
        with suppress(requests.ConnectionError):
            return self.call("GET", "/ready").ok

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.call("GET", "/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def tables(self, job):
        assert self.summary(job)
        with zipfile.ZipFile(io.BytesIO(self.file(job, "all.zip"))) as archive:
            return {name: archive.read(name) for name in archive.namelist() if ".csv" in name}

    def call(self, method, path, **arguments):
        return self.http.request(method, self.url + path, timeout=PATIENCE_SECONDS, **arguments)

    def post(self, headers=None, planner="defects", **inputs):
        """As curl -F does: bytes are a file, and the rest are fields."""
        files = {name: (f"{name}.csv", v) for name, v in inputs.items() if isinstance(v, bytes)}
        fields = {
            name: (None, value if isinstance(value, str) else json.dumps(value))
            for name, value in inputs.items()
            if name not in files
        }
        path = f"/processes/{planner}/execution"
        return self.call("POST", path, files=files | fields, headers=headers)

    def submit(self, **inputs):
        response = self.post(**inputs)
        assert response.status_code == 201, response.text
        return response.json()["jobID"]

    def status(self, job):
        return self.call("GET", f"/jobs/{job}").json()

    def wait(self, job):
        return eventually(lambda: "finished" in (s := self.status(job)) and s, "the job's end")

    def file(self, job, name):
        response = self.call("GET", f"/jobs/{job}/results/{name}")
        assert response.ok, response.text
        return response.content

    def summary(self, job):
        status = self.wait(job)
        assert status["status"] == "successful", status
        return json.loads(self.file(job, "summary.json"))


def logged(text, job):
    """What the JSON lines of a log say of a job."""
    lines = [json.loads(line) for line in text.splitlines() if line.startswith("{") and job in line]
    return [line["message"] for line in lines if line.get("job_id") == job]


class Service(Api):
    def __init__(self, folder, **environment):
        super().__init__()
        self.log = folder / f"serve-{time.monotonic_ns()}.log"
        self.data = folder / "data"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [PERMWAY, "serve", "--port", "0", "--workers", "2", "--data", self.data],
                stdout=log,
                stderr=log,
                env=os.environ | environment,
                start_new_session=True,
            )

    def __enter__(self):
        def address():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"permway is at (\S+)", self.log.read_text())

        try:
            self.url = eventually(address, "the service's address")[1]
            eventually(self.is_ready, "the service to be ready")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGTERM)
        try:
            self.process.wait(PATIENCE_SECONDS)
        finally:
            self.process.kill()

    def children(self, word=""):
        found = []
        for child in alive(psutil.Process(self.process.pid).children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                if not word or (word in " ".join(child.cmdline()) and child.name() != "sh"):
                    found.append(child)
        return found

    def dask_workers(self):
        return [w for w in self.children("spawn_main") if w.ppid() != self.process.pid]

    def logged(self, job):
        return logged(self.log.read_text(), job)

    def sql(self, query):
        with closing(sqlite3.connect(self.data / "jobs.db", timeout=60)) as database, database:
            return database.execute(query).fetchall()

    def wait_until_solving(self, job):
        eventually(lambda: "lines still open" in self.status(job)["message"], "the solve")
        eventually(self.is_solving, "a busy Dask worker")

    def is_solving(self):
        workers = self.dask_workers()
        for worker in workers:
            worker.cpu_percent()
        time.sleep(0.5)
        return max(worker.cpu_percent() for worker in workers) > 25
