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
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_START_SECONDS = 60
_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    # Its data is dropped at the end, so it need not reach the disk.
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
}


def _programs() -> Path:
    """conda-forge puts the server on the PATH. Debian does not."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if found := shutil.which("initdb") or (debian and debian[-1]):
        return Path(found).resolve().parent
    raise OSError("PostgreSQL is not installed; on Debian: apt-get install postgresql")


@contextmanager
def postgres_server(port: int) -> Iterator[str]:
    """Yields the URL of an empty database, whose user may create others."""
    programs, password = _programs(), secrets.token_hex(12)
    is_root = os.geteuid() == 0  # PostgreSQL refuses to run as root, and root's TMPDIR may be closed to others
    with tempfile.TemporaryDirectory(prefix="breakdesk-postgres-", dir="/tmp" if is_root else None) as folder:
        home, log = Path(folder), Path(folder, "server.log")
        (home / "password").write_text(password)
        account: dict[str, Any] = {}
        if is_root:
            nobody = pwd.getpwnam("nobody")
            account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in home, home / "password":
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        with log.open("ab") as output:
            how = {"cwd": home, "stdin": subprocess.DEVNULL, "stdout": output, "stderr": output, **account}
            options = "--username=breakdesk", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8"
            if subprocess.run([programs / "initdb", "data", *options, "--no-locale", "--no-sync"], **how).returncode:
                raise OSError(f"PostgreSQL's initdb failed:\n{log.read_text()[-2000:]}")
            settings = [f"--{name}={value}" for name, value in {**_SETTINGS, "port": port}.items()]
            # In a session of its own, so that it outlasts a Ctrl-C for as long as the services drain.
            server = subprocess.Popen([programs / "postgres", "-D", "data", *settings], start_new_session=True, **how)
        try:
            deadline = time.monotonic() + _START_SECONDS
            while subprocess.run([programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]).returncode:
                if server.poll() is not None or time.monotonic() > deadline:
                    raise OSError(f"PostgreSQL did not start:\n{log.read_text()[-2000:]}")
                time.sleep(0.05)
            yield f"postgresql://breakdesk:{password}@127.0.0.1:{port}/postgres"
        finally:
            server.send_signal(signal.SIGQUIT)  # its immediate shutdown, which ends its children too
            server.wait()
