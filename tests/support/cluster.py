"""The services of deploy/compose.yaml as separate processes, by its own commands and variables.

Only what containers would keep apart is rewritten: hosts become loopback, and ports and paths
become this cluster's own.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import psycopg
import pytest
import yaml

from tests.support.service import Api, alive, eventually, logged

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
_SEARCHED = [Path(sys.executable).parent, *sorted(Path("/usr/lib/postgresql").glob("*/bin"))[::-1]]
_PATH = os.pathsep.join([*map(str, _SEARCHED), os.environ["PATH"]])
_OWN_PORTS = ("8001", "8788", "8789")  # which each replica has for itself


def need(is_there, reason):
    if not is_there:
        assert not os.environ.get("CI"), f"in CI this must not be: {reason}"
        pytest.skip(reason)


def need_servers():
    found = all(shutil.which(name, path=_PATH) for name in ("initdb", "redis-server", "openssl"))
    need(found, "PostgreSQL, Redis or openssl is not installed, so a cluster is not tried")


def free_port():
    """Below those of outgoing connections, so that it stays free while a server is down."""
    while True:
        port = 12_000 + uuid.uuid4().int % 20_000
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def family(process):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def send(process, number):
    """To a process and all its children, as to a container."""
    members = family(process) if process.poll() is None else []
    for member in members:
        with suppress(psutil.NoSuchProcess):
            member.send_signal(number)
    if number == signal.SIGKILL:
        process.wait()
        eventually(lambda: not alive(members), "the killed to end")


class Postgres:
    def __init__(self, password):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="permway-")), free_port()
        self.url = f"postgresql://permway:{password}@127.0.0.1:{self.port}/permway"
        self._how = {"env": os.environ | {"PATH": _PATH}, "cwd": self.folder}
        (self.folder / "password").write_text(password)
        if os.geteuid() == 0:  # which it refuses to run as
            self._how["user"] = "nobody"
            shutil.chown(self.folder, "nobody")
        create = "initdb -D data -U permway --pwfile password -A scram-sha-256 -E UTF8 --no-sync"
        subprocess.run(create.split(), check=True, capture_output=True, **self._how)

    def __enter__(self):
        self.start()
        self.sql("CREATE DATABASE permway", "postgres")
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()
        shutil.rmtree(self.folder)

    def start(self):
        (self.folder / "data" / "postmaster.pid").unlink(missing_ok=True)
        command = ["postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]

        def answers():
            if self.process is None or self.process.poll() is not None:
                self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._how)
            with suppress(psycopg.OperationalError):
                return self.sql("SELECT 1", "postgres")

        self.process = None
        eventually(answers, "PostgreSQL")

    def sql(self, query, database="permway"):
        with psycopg.connect(self.url, dbname=database, autocommit=True) as connection:
            cursor = connection.execute(query)
            return cursor.description and cursor.fetchall()

    def new_database(self):
        self.sql(f"CREATE DATABASE {(name := f'test_{uuid.uuid4().hex}')}")
        return f"{self.url.rpartition('/')[0]}/{name}"


class Cluster(Api):
    """A process is named as its service, with a number if it has replicas: `runner-1`."""

    NAMES = ("redis", "scheduler", "dask-worker-1", "dask-worker-2", "runner-1", "api")

    def __init__(self, folder, names=NAMES, scheduler_host="127.0.0.1", **variables):
        self.folder, self._names, self._variables = folder, names, variables
        self._scheduler_host, self.processes = scheduler_host, {}
        subprocess.run([DEPLOY / "make-secrets", folder / "tls"], check=True, capture_output=True)
        lines = (folder / "tls" / "passwords.env").read_text().split()
        self.passwords = dict(line.split("=") for line in lines)
        settings = (DEPLOY / "dask.yaml").read_text()
        (folder / "dask.yaml").write_text(settings.replace("/etc/permway", str(folder)))
        self.postgres = Postgres(self.passwords["POSTGRES_PASSWORD"])
        self.ports = {port: free_port() for port in ("6379", "8000", "8786", "8787")}
        self.ports["5432"] = self.postgres.port
        self.own_ports, self.sql = {}, self.postgres.sql
        super().__init__(f"http://127.0.0.1:{self.ports['8000']}")

    def __enter__(self):
        with ExitStack() as stack:
            stack.enter_context(self.postgres)
            stack.callback(lambda: self.kill(*self.processes))
            self.start(*self._names)
            self.token = self.run("api", "permway", "token", "create", "planning").strip()
            self.http.headers["Authorization"] = f"Bearer {self.token}"
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def described(self, name, listen="127.0.0.1"):
        """The command and the environment."""
        service = SERVICES[re.sub(r"-\d+$", "", name)]
        own = self.own_ports.setdefault(name, {port: free_port() for port in _OWN_PORTS})
        ports = self.ports | own
        listen = self._scheduler_host if name == "scheduler" else listen

        def here(text):
            text = re.sub(rf"\b({'|'.join(ports)})$|(?<=:)(5432|6379)\b", port_here, text)
            text = re.sub(r"@(postgres|redis):", "@127.0.0.1:", text)
            text = text.replace("//scheduler:", f"//{self._scheduler_host}:")
            text = text.replace("0.0.0.0", listen).replace("/etc/permway", str(self.folder))
            return re.sub(r"\$\{(\w+):[-?]([^}]*)}", lambda m: self.passwords.get(m[1], m[2]), text)

        def port_here(found):
            return str(ports[found[0]])

        variables = {key: here(text) for key, text in service.get("environment", {}).items()}
        variables = os.environ | variables | self._variables | {"PATH": _PATH}
        return [here(word) for word in service["command"]], variables | {"TMPDIR": self.folder}

    def run(self, name, *command):
        """As `docker compose run` does."""
        environment = self.described(name)[1]
        return subprocess.check_output(command, env=environment, cwd=self.folder, text=True)

    def start(self, *names, within=(), listen="127.0.0.1"):
        for name in names:
            if name == "postgres":
                self.postgres.start()
                continue
            command, environment = self.described(name, listen)
            with (self.folder / f"{name}.log").open("a") as log:
                self.processes[name] = subprocess.Popen(
                    [*within, *command], env=environment, cwd=self.folder, stdout=log, stderr=log
                )

    def send(self, number, *names):
        for name in names:
            send(self.postgres.process if name == "postgres" else self.processes[name], number)

    def kill(self, *names):
        self.send(signal.SIGKILL, *names)

    def revive(self):
        """As a restart policy does. A Dask worker ends by itself when it loses its scheduler."""
        if self.postgres.process.poll() is not None:
            self.start("postgres")
        self.start(*(n for n in self._names if self.processes[n].poll() is not None))

    def wait_until_ready(self):
        def ready():
            self.revive()
            return self.is_ready() and self.metric("permway_dask_workers") == 2

        eventually(ready, "the cluster to be ready")

    def wait(self, job):
        def ended():
            self.revive()
            return self.is_ready() and "finished" in (status := self.status(job)) and status

        return eventually(ended, "the job's end")

    def logged(self, job, name="runner-*"):
        return logged("".join(log.read_text() for log in self.folder.glob(f"{name}.log")), job)
