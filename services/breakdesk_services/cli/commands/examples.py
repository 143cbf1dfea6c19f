import shutil
from importlib.metadata import files
from pathlib import Path

import click

from breakdesk.findings import Refused
from breakdesk_services.cli import inputs

_INSTALLED_IN = "share/breakdesk/examples/"  # as pyproject.toml says


@click.command("examples", short_help="Write the sample files that the manual uses.")
@click.option("--out", type=inputs.FOLDER, default="examples", show_default=True, metavar="DIR", help="A new folder.")
def command(out: Path) -> None:
    """Write the sample files that the manual uses. A checkout has them already, in examples/."""
    if out.exists():
        raise Refused(f"{out}: it exists already, and nothing was written; give another --out")
    installed = {
        name: file.locate()
        for file in files("breakdesk") or []
        if (name := file.as_posix().partition(_INSTALLED_IN)[2]) and "__pycache__" not in name
    }
    if not installed:
        raise Refused("this installation was built without the examples; take them from a checkout")
    for name, source in installed.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, out / name)
    click.echo(f"Wrote {len(installed)} files to {out}.")
