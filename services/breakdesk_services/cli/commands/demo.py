from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from breakdesk_services.cli import inputs


@click.command("demo", short_help="Try the desk, with an exchange that answers.")
@click.option("--port", type=click.IntRange(0, 65535), default=8080, show_default=True, metavar="N", help="0 is any.")
@click.option("--out", type=inputs.FOLDER, metavar="DIR", help="Keep its files here.  [default: a temporary folder]")
@click.option("--live", is_flag=True, help="Go through the throwaway brokers of deploy/with-brokers.")
def command(port: int, out: Path | None, live: bool) -> None:
    """Serve the desk for an invented firm, with earlier days, a day in progress, and an exchange that answers.

    It needs no broker and no file. Each run starts afresh.
    """
    from breakdesk_services.demo.main import run_demo

    with ExitStack() as stack:
        folder = out or Path(stack.enter_context(TemporaryDirectory(prefix="breakdesk-demo-")))
        run_demo(folder, port, live)
