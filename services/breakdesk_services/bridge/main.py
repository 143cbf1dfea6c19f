"""Runs both directions until told to stop. If one fails, the other stops too."""

import gc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from breakdesk.reference import Firms
from breakdesk_services.bridge.inbound import run_inbound
from breakdesk_services.bridge.outbound import OUTBOUND_ENABLED, run_outbound
from breakdesk_services.kafka.clients import client_options
from breakdesk_services.kafka.cluster_watch import ClusterWatch
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.clients import check_client
from breakdesk_services.mq.interface import configured_codec, execution_queues
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.service import Service, StopRequested
from breakdesk_services.runtime.settings import Settings


def run_bridge(settings: Settings, firms: ReferenceFile[Firms]) -> None:
    # Refuse a bad setting before waiting for any broker.
    for check in (client_options, check_client, configured_codec, execution_queues):
        check(settings)
    gc.set_threshold(50_000)  # at the default, the garbage collector would scan each batch many times
    OUTBOUND_ENABLED.set(settings.outbound)
    topics = Topics(settings)
    with (
        Service("bridge", settings) as service,
        ClusterWatch(service, settings, [topics.raw, topics.outbound] if settings.outbound else [topics.raw]),
        ThreadPoolExecutor(thread_name_prefix="outbound") as pool,
    ):
        outbound = pool.submit(run_outbound, service, settings) if settings.outbound else None
        if outbound:
            outbound.add_done_callback(service.stop)
        try:
            with suppress(StopRequested):
                run_inbound(service, settings, firms)
        finally:
            service.stop()
        if outbound:
            outbound.result()
