"""What a breakdesk shows of the stored data. The release and today's product are asked the same questions.

The data is in the working directory:

    input/      feeds, reference files and evening files; `questions.json` has tokens and the trades to ask about
    replayed/   the output folder and database of `replay --db`
    live/       the sink's output folder, database and archive, and the desk's file
    venue.db    the venue's journal
    topics.json every topic and consumer group
"""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

from tests.compatibility.desk_client import PASSWORD

FIRST_DAY, SECOND_DAY, LAST_DAY = "2026-03-05", "2026-03-06", "2026-03-09"
FIRMS = ["--firms", "input/firms.csv"]
REFERENCE = [*FIRMS, "--securities", "input/securities.csv"]
EVENING = ["--evening", "input/evening"]
OPENING = ["--opening", "input/opening.dat"]
REPLAYED = ["input/first-day.dat", "input/second-day.dat", "input/gsd-1.dat", "input/gsd-2.dat"]
NOT_YET_REPLAYED = ["input/last-day.dat", "input/gsd-3.dat"]


def questions():
    return json.loads(Path("input/questions.json").read_text())


def book_files(folder):
    """The lines of book.csv and of each firm's 400-byte files."""
    paths = [Path(folder, "book.csv"), *Path(folder).glob("*/*.dat")]
    return {str(path.relative_to(folder)): path.read_text("latin-1").splitlines() for path in paths}


def shown_by_commands(run, book):
    """`book` is `replayed` or `live`."""
    commands = [
        ["breaks", "--limit", "1000"],
        ["breaks", "--limit", "1000", "--at", FIRST_DAY],
        ["breaks", "--limit", "1000", "--at", f"{SECOND_DAY}T12:00"],
        ["close", "--session", SECOND_DAY, *EVENING, *REFERENCE],
        *(["history", number] for number in questions()["control numbers"][book]),
    ]
    shown = {}
    for command in commands:
        result = run(*command, "--db", f"{book}/book.db", "--json")
        assert result.returncode < 2, result.stderr
        shown[" ".join(command)] = {"exit status": result.returncode, "output": json.loads(result.stdout)}
    return shown


def shown_by_desk(desk, book, opened):
    """`opened` is when the desk was started. It settles a pending act then, so later times are not compared."""
    asked = questions()
    paths = ["status", "breaks?limit=1000", "rejections", "rejections?resolved=true", "gaps", "acts", "audit"]
    paths += [f"overview?day={SECOND_DAY}", f"close?firm=ALDR&session={SECOND_DAY}"]
    paths += [f"history?trade={number}" for number in asked["control numbers"][book]]
    token = asked["tokens"]["pat"] if book == "live" else None
    shown = {path: desk.get(token, path) for path in paths}
    del shown["status"]["revision"]  # it only tells a page when to reload
    if book == "live":
        shown["a viewer of one firm"] = desk.get(asked["tokens"]["vic"], "breaks?limit=1000")
        shown["ana's own"] = desk.get(asked["tokens"]["ana"], "breaks?owner=me")
        revoked = {"Authorization": f"Bearer {asked['tokens']['revoked']}"}
        shown["a revoked token"] = desk.request("GET", "/api/status", headers=revoked)[0].status
        shown["logins"] = [desk.log_in("ana", PASSWORD), desk.log_in("ana", "not the password")]

    def masked(time):
        is_new = opened <= datetime.fromisoformat(time[0]) <= datetime.now(UTC)
        return "since the desk started" if is_new else time[0]

    return json.loads(re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)", masked, json.dumps(shown)))
