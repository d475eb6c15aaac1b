"""The real `permway` command, and the real service that it starts."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import requests

PERMWAY = str(Path(sys.executable).with_name("permway"))
# Only a guard against a hang: the first job on a slow machine also compiles kernels.
PATIENCE_SECONDS = 120


def permway(*arguments, cwd=None, env=None):
    return subprocess.run(
        [PERMWAY, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | (env or {}),
        timeout=5 * PATIENCE_SECONDS,
    )


def eventually(look, what):
    """The first true value that `look` gives."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (seen := look()):
        assert time.monotonic() < give_up, f"waited in vain for {what}"
        time.sleep(0.05)
    return seen


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


class Service:
    def __init__(self, folder, **environment):
        self.log = folder / f"serve-{time.monotonic_ns()}.log"
        self.http = requests.Session()
        self.http.trust_env = False
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [PERMWAY, "serve", "--port", "0", "--workers", "2", "--data", folder / "data"],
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
            eventually(lambda: self.call("GET", "/ready").ok, "the service to be ready")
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
        return self.children("spawn_main")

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

    def wait_until_solving(self, job):
        eventually(lambda: "lines still open" in self.status(job)["message"], "the solve")
        eventually(self.is_solving, "a busy Dask worker")

    def is_solving(self):
        workers = self.dask_workers()
        for worker in workers:
            worker.cpu_percent()
        time.sleep(0.5)
        return max(worker.cpu_percent() for worker in workers) > 25

    def file(self, job, name):
        response = self.call("GET", f"/jobs/{job}/results/{name}")
        assert response.ok, response.text
        return response.content

    def summary(self, job):
        status = self.wait(job)
        assert status["status"] == "successful", status
        return json.loads(self.file(job, "summary.json"))
