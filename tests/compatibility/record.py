"""Makes tests/samples/format-1 again, from the virtual environment of an installed release:

    deploy/with-brokers .venv/bin/python -m tests.compatibility.record RELEASE/.venv

That release is commit a8ade00. Never give it a later one: the tests would compare the product with itself.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from random import Random

from tests.brokers.stack import Addresses, Stack
from tests.compatibility import recorded, stored
from tests.compatibility.desk_client import PASSWORD, Desk
from tests.compatibility.digests import FEEDS, digests
from tests.compatibility.services import RETENTION, Services, carry_on, fold_from_the_start
from tests.compatibility.stored import EVENING, FIRST_DAY, LAST_DAY, OPENING, REFERENCE, SECOND_DAY
from tests.gsd.files import write
from tests.gsd.model import traffic

HERE = Path(__file__).parent
BROKERS = Addresses(os.environ.pop("BREAKDESK_KAFKA", ""), os.environ.pop("BREAKDESK_MQ", ""))
"""Taken out of the environment, so that only the services are told of them."""

PAGES = """
    / /acts /acts/new /acts/X /acts/X/approve /acts/X/decline /audit /break /close /close/adopt /close/sign-off /export
    /gaps /gaps/write-off /history /login /logout /notes /overview /owners /pulse /rejections /rejections/resolve
    /trouble /api/openapi.json
"""
"""The release's routes that its OpenAPI document leaves out."""

FIRMS_INPUT = """
from datetime import date
from decimal import Decimal
from pathlib import Path
from breakdesk.api import Builder
from breakdesk.api import Equity

def add(firm, quantity, reference):
    side, contra = ("buy", "BRCH") if firm == "ALDR" else ("sell", "ALDR")
    terms = dict(side=side, symbol="ACME", price=Decimal("40.25"), quantity=quantity, contra_firm=contra)
    return Builder(firm).add(Equity(trade_date=date(2026, 3, 9), entering_firm=firm, **terms), reference).text

morning = [add("ALDR", 100 * n, str(n)) for n in range(1, 9)] + [add("BRCH", 100, "1")]
afternoon = [add("BRCH", 400, "2"), add("ALDR", 900, "1"), Builder("ALDR").resend_request("equity", 2, 2).text]
midday, late_midday = [add("BRCH", 300, "3")], [add("BRCH", 350, "4")]
for name, texts in {"morning": morning, "midday": midday, "late-midday": late_midday, "afternoon": afternoon}.items():
    Path(f"input/{name}.dat").write_text("".join(text + "\\n" for text in texts))
"""


class Release:
    def __init__(self, environment):
        self.program, self._python = str(environment / "bin" / "breakdesk"), environment / "bin" / "python"

    def run(self, *arguments):
        return subprocess.run([self.program, *map(str, arguments)], capture_output=True, text=True)

    def python(self, *arguments):
        return subprocess.run([self._python, *arguments], stdout=subprocess.PIPE, check=True).stdout


@contextmanager
def scratch_stack(brokers=BROKERS, with_data=True):
    with tempfile.TemporaryDirectory() as folder, chdir(folder), closing(Stack(brokers, Path(folder))) as stack:
        if with_data:
            recorded.unpack(folder)
        try:
            yield stack
        except BaseException:
            for process in stack.processes:
                print(f"log of {process.name}:\n{process.log()[-2000:]}", file=sys.stderr)
            raise


def make_input(release):
    """Four simulated days. The first gives only the opening rows, and the next two lose and garble messages."""
    plan = ["--date", "2026-03-04", "--days", 4, "--messages", 220, "--mistakes", 0.3, "--fixes", 0.5, "--repeat", 0.03]
    plan += ["--seed", 3]  # one that gives some rejections
    feed = release.run("venue", "simulate", *plan, "--out", "-", "--reference", "input", "--evening", "input/evening")
    days = [[]]
    for line in feed.stdout.splitlines(keepends=True):
        days[-1].append(line)
        if line.startswith("OCSEG"):
            days.append([])
    _, first, second, last, _ = days
    opening = sorted(Path("input/evening/2026-03-04").glob("*/*.dat"))
    Path("input/opening.dat").write_bytes(b"".join(path.read_bytes() for path in opening))
    for day in "2026-03-04", LAST_DAY:
        shutil.rmtree(f"input/evening/{day}")

    def equities(day, firm):
        return [line for line in day if line[0] == "Q" and line[41:45] == firm and line[7] != "E"]

    cut, contradicted = equities(first, "CEDR")[3], equities(second, "DOGW")[2]
    first = [line[:150] + "\n" if line == cut else line for line in first]
    second.insert(-2, contradicted[:92] + "000000777" + contradicted[101:])
    lost = equities(second, "ALDR")[2:8]
    second = [line for line in second if line not in lost]
    for name, day in ("first-day", first), ("second-day", second), ("last-day", last):
        Path(f"input/{name}.dat").write_text("".join(day))
    for number, records in enumerate(traffic(Random(3), days=3)[0], 1):
        write(Path(f"input/gsd-{number}.dat"), records)
    release.python("-c", FIRMS_INPUT)


def make_replayed_book(release):
    result = release.run(
        "replay", *stored.REPLAYED, *OPENING, *REFERENCE, "--out", "replayed", "--db", "replayed/book.db"
    )
    summary = json.loads(Path("replayed/summary.json").read_text())
    assert all(summary[name] for name in ("duplicates", "rejections", "unreadable", "conflicts", "gaps")), result


def make_users(services):
    def users(*arguments):
        return services.run("users", *arguments, "--db", "live/book.db", input=PASSWORD).strip()

    users("add", "ana")
    users("add", "pat", "--role", "approver")
    users("add", "vic", "--role", "viewer", "--firm", "BRCH")
    revoked = users("token", "ana")
    users("token", "ana", "--revoke")
    return {"revoked": revoked} | {name: users("token", name) for name in ("ana", "pat", "vic")}


def close_second_day(stack, desk, ana, pat):
    rejection, *_ = desk.get(ana, "rejections")["rejections"]
    desk.post(ana, "rejections/resolve", subject=rejection["id"], reason="Entered again by hand")
    gaps = {(one["product"], one["firm"]): one for one in desk.get(ana, "gaps")}
    desk.post(ana, "notes", subject=gaps["equity", "CEDR"]["id"], text="Asked the exchange")
    lost = gaps["equity", "ALDR"]
    desk.post(pat, "gaps/write-off", subject=lost["id"], messages=lost["messages"], reason="Too late to ask")
    stack.wait_for(lambda: len(desk.get(ana, "gaps")) < len(gaps))

    def seen():
        version = desk.get(ana, f"close?firm=ALDR&session={SECOND_DAY}")["version"]
        return {"firm": "ALDR", "session": SECOND_DAY, "version": version}

    def agrees():
        comparisons = desk.get(ana, f"close?firm=ALDR&session={SECOND_DAY}")["comparisons"]
        return not any(one["result"][kind] for one in comparisons for kind in ("only_ours", "only_theirs", "different"))

    assert desk.post(ana, "close/adopt", **seen(), insist=True)["adopted"]
    stack.wait_for(agrees)
    desk.post(pat, "close/sign-off", **seen(), comment="Agrees, after adopting")


def work_breaks(stack, desk, venue, ana, pat):
    """Leaves notes, owners and an act in each of five states. Returns the one that awaits approval."""

    def our_rows(day):
        found = desk.get(ana, "breaks?firm=ALDR&status=uncompared&product=equity&limit=1000")["breaks"]
        return {one["row"]["quantity"]: one["id"] for one in found if one["row"]["trade_date"] == day}

    def ask(once, kind, subject="", **more):
        return desk.post(ana, "acts", once=f"ticket {once}", kind=kind, subject=subject, **more)["reference"]

    def wait_for(reference, state):
        stack.wait_for(lambda: desk.get(ana, f"acts/{reference}")["state"] == state)

    stack.wait_for(lambda: "800" in our_rows(LAST_DAY) and "100" not in our_rows(LAST_DAY))
    rows = our_rows(LAST_DAY)
    desk.post(ana, "notes", subject=rows["500"], text="Called Zoë at BRCH: <they> say 550")
    desk.post(pat, "owners", subject=rows["500"], owner="ana")
    wait_for(ask(1, "change", rows["500"], terms={"quantity": "550"}), "accepted")
    older = desk.get(ana, "breaks?status=uncompared&product=equity&min_age=1&sort=exposure&limit=1000")["breaks"][-1]
    wait_for(ask(2, "delete", older["id"]), "rejected")  # the venue began on the last day, and never saw it
    desk.post(pat, f"acts/{ask(3, 'change', rows['600'], terms={'quantity': '60000'})}/decline")
    awaiting = ask(4, "change", rows["700"], terms={"quantity": "70000"})

    venue.send_signal(signal.SIGSTOP)  # so that the desk has stopped before the answer comes
    terms = {"trade_date": LAST_DAY, "side": "buy", "symbol": "ACME", "price": "41", "quantity": "1234"}
    terms |= {"contra_firm": "BRCH", "entering_firm": "ALDR", "account_type": "A"}
    wait_for(ask(5, "add", firm="ALDR", terms=terms, keep_defaults=True), "pending")
    assert desk.process.stop() == 0
    venue.send_signal(signal.SIGCONT)
    stack.wait_for(lambda: Path("live/book.csv").read_text().count(",1234,41,") == 2)
    return awaiting


def make_live_data(services):
    """Two days, and the morning of a third. The sink stops behind the processor, and the processor behind `raw`."""
    stack = services.stack
    Path("live").mkdir()
    tokens = make_users(services)
    processor = services.processor(*OPENING, *RETENTION)
    stack.wait_for(processor.is_ready)
    bridge, sink, venue = services.bridge(), services.sink(), services.venue("--drop-number", 2)
    desk = services.desk(*EVENING)
    services.run("gsd", "publish", "input/gsd-1.dat", "input/gsd-2.dat")
    for name, day in ("first-day", FIRST_DAY), ("second-day", SECOND_DAY):
        services.run("send", f"input/{name}.dat")
        stack.wait_for(Path("live/frozen", day).exists)
    close_second_day(stack, desk.wait(), tokens["ana"], tokens["pat"])
    services.send_to_venue("input/morning.dat")
    awaiting = work_breaks(stack, desk, venue, tokens["ana"], tokens["pat"])
    assert sink.stop() == 0

    def carried():
        return stack.metrics(bridge)("breakdesk_bridge_messages_total")

    before = carried()
    services.send_to_venue("input/midday.dat")
    stack.wait_for(lambda: carried() >= before + 3)
    services.wait_for_processor()
    assert processor.stop() == 0
    before = carried()
    services.send_to_venue("input/late-midday.dat")
    stack.wait_for(lambda: carried() >= before + 2)
    assert [venue.stop(), bridge.stop()] == [0, 0]
    Path("topics.json").write_text(json.dumps(services.topics.dump()))

    numbers = {book: control_numbers(book) for book in ("replayed", "live")}
    questions = {"tokens": tokens, "act awaiting approval": awaiting, "control numbers": numbers}
    Path("input/questions.json").write_text(json.dumps(questions, indent=1))


def control_numbers(book):
    """A trade of each product, trade date and status."""
    lines = [line.split(",") for line in Path(book, "book.csv").read_text().splitlines()[1:]]
    return sorted({*{(line[0], line[2], line[4], line[11]): line[3] for line in lines}.values()})


def record_stored_data(release):
    def anonymous(member):
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        return member

    with scratch_stack(with_data=False) as stack, closing(Services(stack, release.program)) as services:
        stack.env["LOGNAME"] = "operator"  # the audit trail names the account that adds a user
        make_input(release)
        make_replayed_book(release)
        make_live_data(services)
        with tarfile.open(recorded.FOLDER / "stored.tar.xz", "w:xz") as archive:
            for path in "input", "replayed", "live", "topics.json", *Path().glob("venue.db*"):
                archive.add(path, filter=anonymous)


def record_what_is_shown(release):
    shown = {"commands": {}, "desk": {}}
    with scratch_stack(Addresses("", "")) as stack:
        for book in "replayed", "live":
            shown["commands"][book] = stored.shown_by_commands(release.run, book)
            opened = datetime.now(UTC)
            desk = Desk(stack, release.program, "--db", f"{book}/book.db", *EVENING, *REFERENCE).wait()
            shown["desk"][book] = stored.shown_by_desk(desk, book, opened)
        shown["users"] = release.run("users", "list", "--db", "live/book.db").stdout.split()
        routes = [f"{method} {path}" for path in PAGES.split() for method in ("GET", "POST")]
        interface = {"pages": list(filter(desk.has_route, routes)), "api": desk.api_fields()}
    with scratch_stack() as stack, closing(Services(stack, release.program)) as services:
        shown["carried on"], _ = carry_on(services)
    with scratch_stack() as stack, closing(Services(stack, release.program)) as services:
        shown["published"] = fold_from_the_start(services)
    shown["program"] = json.loads(release.python(HERE / "api_program.py"))
    interface |= {name: shown["carried on"].pop(name) for name in ("metrics", "topic fields")}
    recorded.save("shown.json.xz", shown)
    recorded.save("interface.json.xz", interface | json.loads(release.python(HERE / "describe_interface.py")))


def record_digests(release):
    found = {}
    for name in FEEDS:
        with tempfile.TemporaryDirectory() as folder:
            found[name] = digests(release.run, name, Path(folder))
    recorded.save("digests.json", found)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not all(BROKERS):
        sys.exit(__doc__)
    for step in record_stored_data, record_what_is_shown, record_digests:
        step(Release(Path(sys.argv[1]).absolute()))
