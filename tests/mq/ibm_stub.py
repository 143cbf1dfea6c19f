"""Compiles ibm_stub.c, loads it in place of IBM's client library, and lets a test control its queue manager, QM1.

The `ibmmq` package, C extension included, then runs unchanged. That proves our use of the package, but not that a real
queue manager agrees.
"""

import atexit
import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

LIBRARY = "libmqm_r.so"
_DESCRIPTOR_BYTES = 364


class Stored(NamedTuple):
    body: bytes
    descriptor: dict


class Connection(NamedTuple):
    """What reached MQCONNX."""

    channel: str
    servers: str
    heartbeat: str
    cipher: str
    peer_name: str
    key_repository: str
    options: str


class QueueManager:
    def __init__(self, folder):
        self.folder = folder
        """With this as its LD_LIBRARY_PATH, another process reaches the same queues."""
        self._stub = ctypes.CDLL(str(folder / LIBRARY))

    def reset(self, *queues):
        self._stub.stub_reset((ctypes.c_char_p * len(queues))(*(name.encode() for name in queues)), len(queues))
        self.configure()

    def configure(self, user="", password="", uncommitted_limit=10_000, longest_message=100 << 20, zos=False):
        self._stub.stub_configure(user.encode(), password.encode(), uncommitted_limit, longest_message, zos)

    def fail(self, verb, reason, after=0, times=1, takes_effect=False):
        """Lets `after` calls of the verb pass, and answers the next `times` with the reason.

        With `takes_effect` the verb is carried out all the same, as when only its reply is lost.
        """
        self._stub.stub_fail(verb.encode(), reason, after, times, takes_effect)

    def break_connections(self):
        self._stub.stub_break_connections()

    def add(self, queue, body, warning=0, **fields):
        """The get that takes this message will end with `warning` as its reason."""
        import ibmmq

        usual = {"CodedCharSetId": 819, "Format": b"MQSTR   ", "PutDate": b"20260305", "PutTime": b"14300025"}
        self._stub.stub_add(queue.encode(), ibmmq.MD(**usual | fields).pack(), body, len(body), warning)

    def messages(self, queue):
        """Those that a get could take, so not those in an uncommitted unit of work."""
        import ibmmq

        found = []

        @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int)
        def visit(descriptor, body, length):
            found.append((ctypes.string_at(body, length), ctypes.string_at(descriptor, _DESCRIPTOR_BYTES)))

        self._stub.stub_each_message(queue.encode(), visit)
        return [Stored(body, ibmmq.MD().unpack(descriptor).get()) for body, descriptor in found]

    def bodies(self, queue):
        return [stored.body for stored in self.messages(queue)]

    def connections(self):
        found = []
        self._stub.stub_each_connection(ctypes.CFUNCTYPE(None, ctypes.c_char_p)(found.append))
        return [Connection(*description.decode().split("\n")) for description in found]


@cache
def installed():
    """The process's one queue manager. Call this before `ibmmq` is first imported.

    The extension asks for its library by name, and the loader gives it the one of that name that is already loaded.
    """
    folder = Path(tempfile.mkdtemp(prefix="ibm-stub-"))
    atexit.register(shutil.rmtree, folder)
    options = ["-shared", "-fPIC", "-pthread", "-Wall", f"-Wl,-soname,{LIBRARY}", f'-DSTATE_FILE="{folder}/state"']
    subprocess.run(["gcc", *options, "-o", folder / LIBRARY, Path(__file__).with_suffix(".c")], check=True)
    return QueueManager(folder)
