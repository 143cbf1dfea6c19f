import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import click

from breakdesk.storage.location import Location
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import SettingGroup, Settings


def _matching(pattern: str, expected: str) -> Callable[[click.Context, click.Parameter, str], str]:
    def check(context: click.Context, option: click.Parameter, given: str) -> str:
        if not re.fullmatch(pattern, given):
            raise click.BadParameter(f"must be {expected}")
        return given

    return check


@click.command("desk")
@inputs.db_option
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8080, show_default=True, metavar="N", help="0 picks a free port."
)
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    help="The address to listen on. Any but loopback needs users or single sign-on.",
)
@click.option(
    "--allow-host",
    multiple=True,
    metavar="NAME",
    help="A host name by which browsers reach the desk; repeat for more. It needs users or single sign-on.",
)
@click.option("--tls-certificate", type=inputs.FILE, metavar="PEM", help="Serve HTTPS with this certificate.")
@click.option(
    "--tls-key", type=inputs.FILE, metavar="PEM", help="The private key, if it is not in the certificate's file."
)
@click.option("--evening", type=inputs.FOLDER, metavar="DIR", help="Where the evening files arrive.")
@click.option(
    "--approval-above",
    default="1000000",
    show_default=True,
    metavar="DOLLARS",
    callback=_matching(r"[0-9]{1,15}(\.[0-9]{1,2})?", "an amount such as 250000"),
    help="A second person must approve an action on a trade worth more than this.",
)
@click.option(
    "--sequence-prefix",
    default="BD",
    show_default=True,
    callback=_matching("[A-Z0-9]{1,4}", "one to four capital letters or digits"),
    help="The start of each action's firm sequence. Choose one that no other system of the firm uses.",
)
@reference.firms_option
@reference.securities_option
@inputs.code_page_option
@with_settings(
    SettingGroup.KAFKA, SettingGroup.BRIDGE, SettingGroup.SIGN_ON, SettingGroup.TESTING, SettingGroup.SERVICE
)
def command(
    db: Location,
    port: int,
    host: str,
    allow_host: tuple[str, ...],
    tls_certificate: Path | None,
    tls_key: Path | None,
    evening: Path | None,
    approval_above: str,
    sequence_prefix: str,
    firms: Path | None,
    securities: Path | None,
    code_page: str,
    settings: Settings,
) -> None:
    """Serve the desk: find a break, see why, fix it, close the day."""
    from breakdesk.desk.context import DeskOptions
    from breakdesk_services.web.oidc_settings import oidc_settings
    from breakdesk_services.web.publisher import publisher_for
    from breakdesk_services.web.server import Address, serve
    from breakdesk_services.web.state import AppState

    if tls_key and not tls_certificate:
        raise click.UsageError("--tls-key needs --tls-certificate")
    tables = reference.load_firms(firms), reference.load_securities(securities)
    amount = Decimal(approval_above)
    options = DeskOptions(*tables, evening, code_page, settings.outbound, amount, sequence_prefix, settings.any_hour)
    serve(
        AppState(db, options, publisher_for(settings), oidc=oidc_settings(settings, options.firms)),
        Address(host, port, allow_host, tls_certificate, tls_key),
        settings,
    )
