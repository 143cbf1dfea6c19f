from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from breakdesk.feeds.ocs import hours
from breakdesk.findings import Refused
from breakdesk_services.cli import inputs


@click.command("demo", short_help="Try the desk, with an exchange that answers.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8080, show_default=True, metavar="N", help="0 picks a free port."
)
@click.option("--out", type=inputs.FOLDER, metavar="DIR", help="Keep its files here.  [default: a temporary folder]")
@click.option("--live", is_flag=True, help="Use the temporary brokers of deploy/with-brokers.")
@click.option(
    "--at",
    type=click.DateTime(["%Y-%m-%dT%H:%M"]),
    metavar="WHEN",
    help="Start at this New York time, such as 2026-03-05T08:00.  [default: 14:00 on the latest business day]",
)
@click.option("--end-day", is_flag=True, help="Make the demo that is running in --out skip to the next evening.")
def command(port: int, out: Path | None, live: bool, at: datetime | None, end_day: bool) -> None:
    """Serve the desk for an invented firm, with earlier days, a day in progress, and an exchange that answers.

    It needs no broker and no file. Each run starts afresh.
    """
    from breakdesk_services.demo import main as demo
    from breakdesk_services.venue.inputs import check_business_day

    if end_day:
        if not out or live or at:
            raise Refused("--end-day takes the --out of a running demo, and neither --live nor --at")
        day = demo.end_day(out)
        click.echo(f"The exchange has said Good Night for {day}, and its evening files have arrived.")
        return
    if at:
        check_business_day(at.date())
        if live:
            raise Refused("--at does not go with --live, where the desk follows the real clock")
        if not hours.within_hours(at):
            raise Refused(f"--at must be in OCS's hours, from {hours.OPENS:%H:%M} until {hours.CLOSES:%H:%M}")
    with ExitStack() as stack:
        folder = out or Path(stack.enter_context(TemporaryDirectory(prefix="breakdesk-demo-")))
        demo.run_demo(folder, port, live, hours.in_new_york(at) if at else None)
