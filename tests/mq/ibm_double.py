"""Stands in for `ibmmqc`, the C module under IBM's Python layer, as IBM documents the verbs.

It proves our use of that layer, not that a queue manager agrees. Like the real one, it commits on disconnect.
"""

import ctypes
import importlib.metadata
import itertools
import sys
import time
from collections import deque
from dataclasses import dataclass, field

OK, WARNING, FAILED = 0, 1, 2
BROKEN, NO_MESSAGE, NOT_AUTHORIZED, IN_USE, TRUNCATED, UNKNOWN_QUEUE = 2009, 2033, 2035, 2042, 2080, 2085
DATA_LENGTH, SYNCPOINT_LIMIT, QUEUE_FULL, TLS_INITIALISED = 2010, 2024, 2053, 2391
NOT_OPEN_FOR_INPUT, NOT_OPEN_FOR_OUTPUT = 2037, 2039


@dataclass
class Stored:
    body: bytes
    descriptor: dict
    warning: int = 0


@dataclass
class Connection:
    channel: object
    options: object
    tls: object
    got: list = field(default_factory=list)
    put: list = field(default_factory=list)
    handles: dict = field(default_factory=dict)


class QueueManager:
    __version__ = importlib.metadata.version("ibmmq")
    __cmdlevel__, __mqbuild__ = 1001, "common"
    __strucversions__ = {"cd": 13, "cno": 8, "csp": 3, "gmo": 4, "od": 4, "pmo": 3, "sco": 7, "sts": 2}  # noqa: RUF012

    def __init__(self):
        self._numbers = itertools.count(1)  # never reused: a collected Queue closes its handle late
        self.reset()

    def reset(self, *queues, login=(None, None), uncommitted_limit=10_000):
        self.queues, self.connections = {name: deque() for name in queues}, {}
        self.login, self.uncommitted_limit, self.backout_error = login, uncommitted_limit, 0
        self.connect_error, self.longest_message, self.on_put = 0, 100 << 20, lambda: 0

    def add(self, queue, body, warning=0, **descriptor):
        usual = {"CodedCharSetId": 819, "Format": b"MQSTR   ", "PutDate": b"20260305", "PutTime": b"14300025"}
        identity = {"MsgId": next(self._numbers).to_bytes(24)}
        self.queues[queue].append(Stored(body, usual | descriptor | identity, warning))

    def bodies(self, queue):
        return [stored.body for stored in self.queues[queue]]

    def break_connections(self):
        for handle in list(self.connections):
            self._undo(self.connections.pop(handle))

    def MQCBINIT(self, callback):
        pass

    def MQCONNX(self, name, options, channel, security, tls, balancing):
        mq = sys.modules["ibmmq"]
        if not isinstance(name, bytes):
            raise TypeError("a bytes-like object is required")
        if self.connect_error:
            return -1, FAILED, self.connect_error
        security, channel = mq.CSP().unpack(security), mq.CD().unpack(channel).to_string()
        user = _pointed_to(security.CSPUserId, security._CSPUserIdLength)
        if (user, _pointed_to(security.CSPPassword, security._CSPPasswordLength)) != self.login:
            return -1, FAILED, NOT_AUTHORIZED
        channel.SSLPeerName = _pointed_to(channel.SSLPeerNamePtr, channel.SSLPeerNameLength)
        second = tls and any(connection.channel.SSLCipherSpec for connection in self.connections.values())
        handle = next(self._numbers)
        self.connections[handle] = Connection(
            channel, mq.CNO().unpack(options), tls and mq.SCO().unpack(tls).to_string()
        )
        return (handle, WARNING, TLS_INITIALISED) if second else (handle, OK, 0)

    def MQOPEN(self, handle, target, options):
        mq = sys.modules["ibmmq"]
        name = mq.OD().unpack(target).to_string().ObjectName
        if handle not in self.connections:
            return 0, target, FAILED, BROKEN
        if name not in self.queues:
            return 0, target, FAILED, UNKNOWN_QUEUE
        opened = [use for connection in self.connections.values() for use in connection.handles.values()]
        exclusive = mq.CMQC.MQOO_INPUT_EXCLUSIVE
        if options & exclusive and any(queue == name and how & exclusive for queue, how in opened):
            return 0, target, FAILED, IN_USE
        self.connections[handle].handles[number := next(self._numbers)] = name, options
        return number, target, OK, 0

    def MQCLOSE(self, handle, queue, options):
        if handle not in self.connections:
            return FAILED, BROKEN
        del self.connections[handle].handles[queue]
        return OK, 0

    def MQGET(self, handle, queue, descriptor, options, length):
        def failure(reason):
            return b"", descriptor, options, 0, FAILED, reason

        mq = sys.modules["ibmmq"]
        if not (connection := self.connections.get(handle)):
            return failure(BROKEN)
        if len(connection.got) >= self.uncommitted_limit:
            return failure(SYNCPOINT_LIMIT)
        if length > min(connection.channel.MaxMsgLength, self.longest_message):
            return failure(DATA_LENGTH)
        (name, opened), wanted, how = connection.handles[queue], mq.MD().unpack(descriptor), mq.GMO().unpack(options)
        if not opened & (mq.CMQC.MQOO_INPUT_EXCLUSIVE | mq.CMQC.MQOO_INPUT_SHARED | mq.CMQC.MQOO_INPUT_AS_Q_DEF):
            return failure(NOT_OPEN_FOR_INPUT)
        matching = (s for s in self.queues[name] if wanted.MsgId in (bytes(24), s.descriptor["MsgId"]))
        if not (stored := next(matching, None)):
            time.sleep(how.WaitInterval / 1000)
            return failure(NO_MESSAGE)
        answer = stored.body[:length], mq.MD(**stored.descriptor).pack(), options, len(stored.body)
        if len(stored.body) > length:
            return *answer, WARNING, TRUNCATED
        self.queues[name].remove(stored)
        if how.Options & mq.CMQC.MQGMO_SYNCPOINT:
            connection.got.append((name, stored))
        return *answer, WARNING if stored.warning else OK, stored.warning

    def MQPUT(self, handle, queue, descriptor, options, body):
        mq = sys.modules["ibmmq"]
        if not (connection := self.connections.get(handle)):
            return descriptor, options, FAILED, BROKEN
        if len(connection.put) >= self.uncommitted_limit:
            return descriptor, options, FAILED, SYNCPOINT_LIMIT
        (name, opened), fields = connection.handles[queue], mq.MD().unpack(descriptor).get()
        if reason := self.on_put() if opened & mq.CMQC.MQOO_OUTPUT else NOT_OPEN_FOR_OUTPUT:
            return descriptor, options, FAILED, reason
        if not (how := mq.PMO().unpack(options).Options) & mq.CMQC.MQPMO_SET_ALL_CONTEXT:
            del fields["PutDate"], fields["PutTime"]
        elif not opened & mq.CMQC.MQOO_SET_ALL_CONTEXT:
            return descriptor, options, FAILED, mq.CMQC.MQRC_NOT_OPEN_FOR_SET_ALL
        if how & mq.CMQC.MQPMO_SYNCPOINT:
            connection.put.append((name, body, fields))
        else:
            self.add(name, body, **fields)
        return descriptor, options, OK, 0

    def MQCMIT(self, handle):
        if not (connection := self.connections.get(handle)):
            return FAILED, BROKEN
        for name, body, fields in connection.put:
            self.add(name, body, **fields)
        connection.got, connection.put = [], []
        return OK, 0

    def MQBACK(self, handle):
        if handle not in self.connections or self.backout_error:
            return FAILED, self.backout_error or BROKEN
        self._undo(self.connections[handle])
        return OK, 0

    def MQDISC(self, handle):
        outcome = self.MQCMIT(handle)
        self.connections.pop(handle, None)
        return outcome

    def _undo(self, connection):
        for name, stored in reversed(connection.got):
            self.queues[name].appendleft(stored)
        connection.got, connection.put = [], []


def _pointed_to(address, size):
    return ctypes.string_at(address, size).decode() if address else None


def installed():
    """The process's one double. It must be in place before `ibmmq` is first imported."""
    if "ibmmqc" not in sys.modules:
        sys.modules["ibmmqc"] = sys.modules["ibmmq.ibmmqc"] = QueueManager()
    return sys.modules["ibmmqc"]
