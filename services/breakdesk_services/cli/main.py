"""Finds the command asked for, runs it, and turns its outcome into the exit status."""

import importlib
import os
import pkgutil
import signal
import sys

import click

from breakdesk.findings import Refused, printable
from breakdesk.storage.disk import describe_os_error
from breakdesk.storage.location import without_passwords
from breakdesk.tables.profile import UnknownHeadings
from breakdesk_services.cli import commands

COULD_NOT_RUN = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # click would make it status 1, which means findings
            _drop_output()
            return 128 + signal.SIGPIPE
        return status


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="breakdesk")
def breakdesk() -> None:
    """Trade comparison: OCS messages in, the book of breaks out.

    Exit status: 0 clean; 1 done, with findings; 2 could not run.
    """


def run(arguments: list[str] | None = None) -> int:
    """A command returns its exit status, or None for 0."""
    try:
        status: int | None = breakdesk.main(arguments, "breakdesk", standalone_mode=False)
        return status or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return COULD_NOT_RUN
    except click.ClickException as error:
        cause = error.format_message()
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    except UnknownHeadings as error:
        click.echo(error.starter, nl=False)
        how = f"with {error.flag}" if error.flag else "as the table's profile"
        cause = f"{error}. Save the one printed above, and give it {how}"
    except Refused as error:
        cause = str(error)
    except OSError as error:
        cause = describe_os_error(error)
        _flush_or_drop_output()
    cause = without_passwords(cause, sys.argv[1:] if arguments is None else arguments)
    click.echo(f"breakdesk: {printable(' '.join(cause.split(chr(10))))}", err=True)
    return COULD_NOT_RUN


def _flush_or_drop_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        _drop_output()


def _drop_output() -> None:
    """Discards unwritten output. Otherwise Python would fail on it again at exit, and change the exit status."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    sys.exit(run())
