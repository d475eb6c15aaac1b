"""A real Redis of the test's own, on loopback and on a socket."""

import subprocess
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import redis

from tests.support.cluster import free_port, need_servers
from tests.support.service import eventually


@dataclass(frozen=True)
class Redis:
    port: int
    tls_port: int
    socket: str
    certificate: str  # it is its own authority, and names only localhost
    password: str | None

    def client(self, database=0):
        return redis.Redis(
            unix_socket_path=self.socket, db=database, password=self.password, retry=None
        )


@contextmanager
def redis_server(password=None):
    need_servers()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        server = Redis(free_port(), free_port(), f"{folder}/socket", f"{folder}/own.pem", password)
        certify = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
            "-subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout own.key -out own.pem"
        )
        subprocess.run(certify.split(), cwd=folder, check=True, capture_output=True)
        command = (
            f"redis-server --bind 127.0.0.1 --port {server.port} --unixsocket {server.socket} "
            f"--tls-port {server.tls_port} --tls-cert-file own.pem --tls-key-file own.key "
            "--tls-auth-clients no"
        ).split()
        command += ["--save", "", "--requirepass", password or ""]

        def answers():
            assert process.poll() is None, "Redis did not start"
            with suppress(redis.ConnectionError):
                return server.client().ping()

        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            try:
                eventually(answers, "Redis")
                yield server
            finally:
                process.kill()
