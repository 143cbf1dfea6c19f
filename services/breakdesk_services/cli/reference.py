"""The options that name the reference files."""

from collections.abc import Iterable
from pathlib import Path

import click

from breakdesk.feeds.ocs.message_key import is_firm_name
from breakdesk.findings import Refused
from breakdesk.reference import Firms, Securities, read_firms, read_securities
from breakdesk_services.cli.inputs import FILE, read_if_given

firms_option = click.option("--firms", type=FILE, metavar="CSV", help="Firms' alphas and clearing numbers.")
securities_option = click.option("--securities", type=FILE, metavar="CSV", help="CUSIPs, round lots and when-issued.")
opening_option = click.option(
    "--opening", type=FILE, multiple=True, metavar="DAT", help="A 400-byte file of the rows that were open before."
)
home_option = click.option(
    "--home",
    multiple=True,
    metavar="FIRM",
    help="One of your own firms; repeat for more. A message whose contra alone is yours is read from your side.",
)


def load_firms(path: Path | None, home: Iterable[str] = ()) -> Firms:
    names = [name.strip() for given in home for name in given.split(",") if name.strip()]
    if wrong := [name for name in names if not is_firm_name(name)]:
        raise Refused(f"--home: {wrong[0][:40]!r} is not a firm's alpha or number of one to four characters")
    return read_if_given(path, lambda source: Firms(read_firms(source), names)) or Firms(home=names)


def load_securities(path: Path | None) -> Securities:
    return read_if_given(path, read_securities) or {}
