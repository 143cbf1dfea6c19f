"""The lock files that the images install from. `make lock` mends a failure here."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.operations.manual import DEPLOY
from tests.support import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
EXTRAS = PROJECT["optional-dependencies"]
NEEDS = {
    "requirements.lock": [*PROJECT["dependencies"], *EXTRAS["amqp"], *EXTRAS["postgres"]],
    "requirements-ibmmq.lock": EXTRAS["ibmmq"],
}
# Nothing else may stand on a line, and so no registry's address.
PIN = re.compile(r"([\w.-]+)==([\w.]+)(?: ; [^:/]+?)?(?: +--hash=sha256:[0-9a-f]{64})+")


@pytest.mark.parametrize("name", NEEDS)
def test_the_lock_satisfies_pyproject_and_has_hashes(name):
    text = (DEPLOY / name).read_text()
    lines = [line for line in text.replace("\\\n", "").splitlines() if not line.startswith("#")]
    assert [line for line in lines if not PIN.fullmatch(line)] == []
    assert "://" not in text
    pins = [PIN.fullmatch(line).groups() for line in lines]
    for needed in map(Requirement, NEEDS[name]):
        versions = [version for package, version in pins if package == canonicalize_name(needed.name)]
        assert versions, f"{needed} is not locked"
        assert all(version in needed.specifier for version in versions), f"{needed} is locked at {versions}"


def test_the_images_install_nothing_that_is_not_locked():
    installs = re.findall(r"pip install --no-cache-dir (.*)|pip install", (DEPLOY / "Dockerfile").read_text())
    locked = {f"--require-hashes -r {name}" for name in NEEDS}
    assert {install.partition(" &&")[0] for install in installs} == locked | {"--no-deps ."}


def test_the_images_are_given_all_that_they_are_built_from():
    wheel = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    folders = {path.partition("/")[0] for path in (*wheel["packages"], *wheel["shared-data"])}
    needed = folders | {"pyproject.toml", PROJECT["readme"], *(f"deploy/{name}" for name in NEEDS)}
    copied = re.findall(r"^COPY (?!--)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert set(" ".join(copied).split()) == needed
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert {str(path.relative_to(ROOT)) for pattern in allowed for path in ROOT.glob(pattern)} == needed
