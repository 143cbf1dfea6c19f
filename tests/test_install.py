"""The package works outside the checkout."""

import re
import subprocess
import sys
import zipfile

import pytest

from tests.demo.running import running_demo
from tests.outputs import contents
from tests.support import REFERENCE, ROOT, SAMPLES

PACKAGES = {"breakdesk", "breakdesk_services"}


def run(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def every_file(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and "__pycache__" not in file.parts)
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_both_packages_whole_and_no_other(wheel):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if not re.match(r"[^/]*\.(dist-info|data)/", name)}
    files = (file for top in ("shared", "services") for file in (ROOT / top).glob("*/**/*") if file.is_file())
    assert packed == {"/".join(file.relative_to(ROOT).parts[1:]) for file in files if "__pycache__" not in file.parts}
    assert {name.split("/")[0] for name in packed} == PACKAGES


def test_a_plain_install_needs_no_compiler_and_runs_every_command(wheel, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    pip, breakdesk = (tmp_path / "venv" / "bin" / name for name in ("pip", "breakdesk"))
    run(pip, "install", "--quiet", "--no-compile", "--only-binary", ":all:", wheel)
    run(breakdesk, "replay", SAMPLES / "two-days" / "feed.dat", "--out", "out", *REFERENCE, cwd=tmp_path)
    assert contents(tmp_path / "out") == contents(SAMPLES / "two-days" / "expected")
    run(breakdesk, "examples", cwd=tmp_path)
    assert every_file(tmp_path / "examples") == every_file(ROOT / "examples")
    (tmp_path / "examples" / "consumer.py").write_text("mine")
    again = subprocess.run([breakdesk, "examples"], cwd=tmp_path, capture_output=True)
    assert (again.returncode, (tmp_path / "examples" / "consumer.py").read_text()) == (2, "mine")
    with running_demo(tmp_path, program=breakdesk) as demo:
        assert demo.api("breaks")["total"] > 0
    listed = run(breakdesk, "--help", cwd=tmp_path)
    for command in [
        "replay",
        "decode",
        "reconcile",
        "venue",
        "bluesheet",
        "specialist",
        "send",
        "bridge",
        "processor",
        "sink",
        "desk",
    ]:
        assert f"\n  {command} " in listed
