"""IBM MQ's reason codes: which ones waiting may cure, and what an operator can do about the obscure ones."""

import ibmmq
from ibmmq import CMQC

from breakdesk.findings import Refused
from breakdesk_services.mq.interface import QueueInUse
from breakdesk_services.runtime.service import BrokerUnavailableError

_PASSING = frozenset(
    {
        # The queue manager, or the way to it.
        CMQC.MQRC_BACKED_OUT,
        CMQC.MQRC_CHANNEL_NOT_AVAILABLE,
        CMQC.MQRC_CONNECTION_BROKEN,
        CMQC.MQRC_CONNECTION_QUIESCING,
        CMQC.MQRC_CONNECTION_STOPPING,
        CMQC.MQRC_HOST_NOT_AVAILABLE,
        CMQC.MQRC_Q_MGR_NOT_AVAILABLE,
        CMQC.MQRC_Q_MGR_QUIESCING,
        CMQC.MQRC_Q_MGR_STOPPING,
        CMQC.MQRC_STANDBY_Q_MGR,
        CMQC.MQRC_UNEXPECTED_ERROR,
        # No room.
        CMQC.MQRC_MAX_CONNS_LIMIT_REACHED,
        CMQC.MQRC_Q_FULL,
        CMQC.MQRC_Q_SPACE_NOT_AVAILABLE,
        CMQC.MQRC_RESOURCE_PROBLEM,
        CMQC.MQRC_STORAGE_MEDIUM_FULL,
        CMQC.MQRC_STORAGE_NOT_AVAILABLE,
        # An administrator at work.
        CMQC.MQRC_CLUSTER_PUT_INHIBITED,
        CMQC.MQRC_CLUSTER_RESOLUTION_ERROR,
        CMQC.MQRC_GET_INHIBITED,
        CMQC.MQRC_NOT_AUTHORIZED,  # also the answer while the queue manager's user directory is down
        CMQC.MQRC_OBJECT_CHANGED,
        CMQC.MQRC_PUT_INHIBITED,
    }
)
_ADVICE = {
    CMQC.MQRC_DATA_LENGTH_ERROR: "a message is longer than the channel allows, so raise the channel's MAXMSGL",
    CMQC.MQRC_KEY_REPOSITORY_ERROR: "check mq_key_repository, and its stash file or MQKEYRPWD",
    CMQC.MQRC_NOT_AUTHORIZED: "the queue manager's error log says whether the login or an authority is at fault",
    CMQC.MQRC_SSL_INITIALIZATION_ERROR: "check mq_cipher and the certificates; the client's AMQERR01.LOG says more",
    CMQC.MQRC_SSL_PEER_NAME_MISMATCH: "the queue manager's certificate does not match mq_peer_name",
}


def failure(doing: str, error: ibmmq.MQMIError) -> Exception:
    cause = "; ".join(filter(None, [f"{doing}: {error}", _ADVICE.get(error.reason)]))
    if error.reason == CMQC.MQRC_OBJECT_IN_USE:
        return QueueInUse(cause)
    return BrokerUnavailableError(cause) if error.reason in _PASSING else Refused(cause)
