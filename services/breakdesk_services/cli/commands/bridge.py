from functools import partial
from pathlib import Path

import click

from breakdesk_services.cli.reference import firms_option, home_option, load_firms
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import BRIDGE, KAFKA, MQ, SERVICE, Settings


@click.command("bridge", short_help="Carry messages between MQ and Kafka.")
@firms_option
@home_option
@with_settings(KAFKA, MQ, BRIDGE, SERVICE)
def command(settings: Settings, firms: Path | None, home: tuple[str, ...]) -> None:
    """Move OCS's messages from MQ to Kafka's `raw` topic.

    With --outbound, it also puts the sink's resend requests and the desk's actions on the queue to OCS.

    It needs --kafka and --mq. Give passwords in BREAKDESK_KAFKA_PASSWORD and BREAKDESK_MQ_PASSWORD.
    """
    from breakdesk_services.bridge.main import run_bridge
    from breakdesk_services.runtime.reference_file import ReferenceFile

    run_bridge(settings, ReferenceFile(firms, partial(load_firms, home=home)))
