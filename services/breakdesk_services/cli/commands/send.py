import itertools
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path

import click

from breakdesk.feeds.ocs.capture import SessionDates
from breakdesk.feeds.ocs.messages import MESSAGES
from breakdesk.feeds.registry import FEEDS
from breakdesk.findings import Refused
from breakdesk.fixedwidth.framing import fit
from breakdesk.fixedwidth.recognition import mark_of, recognise, records_of
from breakdesk_services.cli.console import Findings, counted, progress
from breakdesk_services.cli.inputs import code_page_option, opened, session_option
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import MQ, Settings

_BATCH = 1000
_PACED_BATCHES_A_SECOND = 100


@click.command("send", short_help="Put OCS captures on the first inbound queue.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@session_option
@click.option("--rate", type=click.IntRange(min=1), metavar="N", help="Send at most N messages a second.")
@code_page_option
@with_settings(MQ)
def command(settings: Settings, files: tuple[str, ...], session: date | None, rate: int | None, code_page: str) -> int:
    """Put OCS captures on the first inbound queue, each message dated by its session. `-` is standard input."""
    from breakdesk_services.kafka.raw import put_time_for
    from breakdesk_services.mq.clients import open_writer
    from breakdesk_services.mq.interface import configured_codec, text_message
    from breakdesk_services.runtime.service import BrokerUnavailableError

    _check_files(files, code_page)
    queue, codec, findings, sent = settings.inbound_queues[0], configured_codec(settings), Findings(), 0
    size = min(max(rate // _PACED_BATCHES_A_SECOND, 1), _BATCH) if rate else _BATCH
    texts = iter(progress(_dated_texts(files, SessionDates(session), code_page, findings), "Sending", None))
    batch = list(itertools.islice(texts, size))  # read before connecting: the broker drops an idle connection
    try:
        with closing(open_writer(settings, queue, backdating=True)) as writer:
            started = time.monotonic()
            while batch:
                put_times = {day: put_time_for(day) if day else 0 for day in {day for day, _ in batch}}
                writer.put([text_message(text, codec, put_times[day]) for day, text in batch])
                sent += len(batch)
                if (batch := list(itertools.islice(texts, size))) and rate:
                    time.sleep(max(started + sent / rate - time.monotonic(), 0))
    except BrokerUnavailableError as error:
        raise Refused(f"{error}; {counted(sent, 'message')} sent, and sending them again is harmless") from None
    click.echo(f"Sent {counted(sent, 'message')} to {queue}.")
    return findings.exit_status


def _check_files(files: tuple[str, ...], code_page: str) -> None:
    """Nothing is sent if any file is missing or of another kind. A pipe can be read only once, so is not checked."""
    others = {feed.decoders[0].name: feed for feed in FEEDS if feed.not_by_mq}
    marks = {MESSAGES.name: mark_of(MESSAGES)} | {name: feed.decoders[0].mark for name, feed in others.items()}
    for name in files:
        if name != "-" and not (Path(name).is_fifo() or Path(name).is_char_device()):
            with opened(name) as source:
                found, _ = recognise(source, marks, code_page, MESSAGES.name)
                if found in others:
                    raise Refused(f"{source.name}: {others[found].not_by_mq}")


def _dated_texts(
    files: tuple[str, ...], sessions: SessionDates, code_page: str, findings: Findings
) -> Iterator[tuple[date | None, str]]:
    """A damaged record is sent too, so that it is kept as unreadable, unless the bridge could not see the damage."""
    for name in files:
        with opened(name) as source:
            for day, held in sessions.split(records_of(source, MESSAGES, code_page)):
                for record in held.raw_records(day or date.min, source.name):
                    if record.fault:
                        findings(record.fault)
                        if fit(record.text, MESSAGES)[1]:
                            click.echo(f"{source.name}, record {record.number}: not sent", err=True)
                            continue
                    yield day, record.text
