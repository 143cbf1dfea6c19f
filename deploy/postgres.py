"""A throwaway PostgreSQL server on loopback. Like `brokers`, this module uses the standard library alone."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_START_SECONDS = 60
_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    # Its data is dropped at the end, so it need not reach the disk. A commit still outlasts a kill of the server.
    "fsync": "off",
    "full_page_writes": "off",
}


def _programs() -> Path:
    """conda-forge puts the server on the PATH. Debian does not."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if found := shutil.which("initdb") or (debian and debian[-1]):
        return Path(found).resolve().parent
    raise OSError("PostgreSQL is not installed; on Debian: apt-get install postgresql")


def _signal(processes: list[int], number: signal.Signals) -> None:
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


class PostgresServer:
    def __init__(self, home: Path, port: int) -> None:
        """Creates an empty database, whose user may create others."""
        self._programs, self._port, self._log = _programs(), port, home / "server.log"
        password = secrets.token_hex(12)
        self.url = f"postgresql://breakdesk:{password}@127.0.0.1:{port}/postgres"
        self._process: subprocess.Popen[bytes] | None = None
        self._how: dict[str, Any] = {"cwd": home, "stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT}
        (home / "password").write_text(password)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self._how |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in home, home / "password":
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        options = "--username=breakdesk", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8"
        if self._run("initdb", "data", *options, "--no-locale", "--no-sync").wait():
            raise OSError(f"PostgreSQL's initdb failed:\n{self._log.read_text()[-2000:]}")

    def start(self) -> None:
        settings = [f"--{name}={value}" for name, value in {**_SETTINGS, "port": self._port}.items()]
        deadline, was_killed = time.monotonic() + _START_SECONDS, self._process is not None
        self._process = self._run("postgres", "-D", "data", *settings)
        while subprocess.run([self._programs / "pg_isready", "-q", "-h", "127.0.0.1", f"-p{self._port}"]).returncode:
            has_ended = self._process.poll() is not None
            if (has_ended and not was_killed) or time.monotonic() > deadline:
                raise OSError(f"PostgreSQL did not start:\n{self._log.read_text()[-2000:]}")
            if has_ended:  # it will not start until the children of the killed one have gone
                self._process = self._run("postgres", "-D", "data", *settings)
            time.sleep(0.05)

    def stop(self, how: signal.Signals = signal.SIGQUIT) -> None:
        """SIGQUIT is its immediate shutdown, which ends its children too. SIGINT is its orderly one."""
        if self._process:
            self._process.send_signal(how)
            self._process.wait()

    def kill(self) -> None:
        """A crash of the server and all its children."""
        _signal(self._stop_all(), signal.SIGKILL)
        self.stop(signal.SIGKILL)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        stopped = self._stop_all()
        try:
            yield
        finally:
            _signal(stopped, signal.SIGCONT)

    def _stop_all(self) -> list[int]:
        """The server first, so that it starts no more children. Each has a process group of its own. Needs Linux."""
        assert self._process
        server = self._process.pid
        _signal([server], signal.SIGSTOP)
        os.waitid(os.P_PID, server, os.WSTOPPED)
        children = list(map(int, Path(f"/proc/{server}/task/{server}/children").read_text().split()))
        _signal(children, signal.SIGSTOP)
        return [*children, server]

    def _run(self, program: str, *arguments: str) -> "subprocess.Popen[bytes]":
        """In a session of its own, so that it outlasts a Ctrl-C for as long as the services drain."""
        with self._log.open("ab") as log:
            command = [self._programs / program, *arguments]
            return subprocess.Popen(command, stdout=log, start_new_session=True, **self._how)


@contextmanager
def postgres_server(port: int) -> Iterator[PostgresServer]:
    parent = "/tmp" if os.geteuid() == 0 else None  # root's TMPDIR may be closed to the server's user
    with tempfile.TemporaryDirectory(prefix="breakdesk-postgres-", dir=parent) as home:
        server = PostgresServer(Path(home), port)
        try:
            server.start()
            yield server
        finally:
            server.stop()
