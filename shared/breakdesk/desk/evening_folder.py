"""Lists and reads the files in the folder where the exchange's evening files arrive."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import date
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from breakdesk.feeds.ocs.evening import EVENING, EVENING_FILE, PRODUCTS
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.recognition import records_of
from breakdesk.fixedwidth.source import Source
from breakdesk.reconciliation.evening_damage import DAMAGED_FIELD, read_exchange_file
from breakdesk.reference import Firms

MAX_FILES_READ = 400
"""The limit on files read for one firm. Those named for the day and no other firm come first, then the newest."""

# The records carry neither the file's date nor whether it is a test, so the name must: by Autoroute's ID, or a word.
_PRODUCT_NAMES = {
    "equity": re.compile(f"06(01|98)0984|{Path(FILE_NAMES['equity']).stem}"),
    "step-out": re.compile(f"06(01|98)0983|{Path(FILE_NAMES['step-out']).stem}"),
}
_TEST_NAME = re.compile("0698098[34]|(?<![a-z])test(?![a-z])")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_owner_as_written = itemgetter(EVENING.slice("major_firm"), EVENING.slice("major_number"))
_read_owner = EVENING.reader("major_firm", "system")


class FolderEntry(NamedTuple):
    """A file, and what its path says about it."""

    path: Path
    name: str
    dated: date | None
    is_test: bool
    stamp: tuple[int, int, int]
    """Its modification time, change time and size, so that a changed file is read again."""

    @property
    def words(self) -> list[str]:
        return re.split("[^0-9A-Z&]", self.name.upper())

    def names(self, firm: str, product: str) -> bool:
        """True if the path names the firm and product. An empty file has no other way to say whose it is."""
        return bool(_PRODUCT_NAMES[product].search(self.name.lower())) and firm in self.words


class FileContent(NamedTuple):
    records: dict[tuple[str, str], list[str]]
    """By firm and product."""
    faults: list[str]


def list_folder(folder: Path) -> list[FolderEntry]:
    """The newest first."""
    if not folder.is_dir():
        raise Refused(f"{folder}: there is no such folder")
    files = []
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # it was moved away meanwhile
            if not path.name.startswith(".") and path.is_file():
                name, facts = path.relative_to(folder).as_posix(), path.stat()
                stamp = facts.st_mtime_ns, facts.st_ctime_ns, facts.st_size
                files.append(FolderEntry(path, name, _date_in(name), bool(_TEST_NAME.search(name.lower())), stamp))
    return sorted(files, key=lambda file: (file.stamp[0], file.path), reverse=True)


@lru_cache(MAX_FILES_READ)
def content_of(file: FolderEntry, firms: Firms, code_page: str) -> FileContent:
    records: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    findings: list[Finding] = []
    try:
        with file.path.open("rb") as stream:
            source = Source(file.name, stream)
            for text in read_exchange_file(source, firms, findings.append, code_page):
                firm, system = _read_owner(text)
                records[firm, PRODUCTS[system]].append(text)
    except (Refused, OSError) as error:
        return FileContent({}, [str(error)])
    return FileContent(dict(records), list(dict.fromkeys(_unquoted(one) for one in (*findings, source.damage) if one)))


@lru_cache(MAX_FILES_READ)
def firms_in(file: FolderEntry, firms: Firms, code_page: str) -> frozenset[str]:
    """The firms that have records in the file. It checks nothing, and so takes a fraction of `content_of`'s time."""
    with suppress(Refused, OSError), file.path.open("rb") as stream:
        records = records_of(Source(file.name, stream), EVENING_FILE, code_page)
        one_of_each = {_owner_as_written(record.text): record.text for record in records if not record.fault}
        owners = (EVENING.read_leniently(text)[0] for text in one_of_each.values())
        return frozenset(firms.alpha(owner.major_firm or owner.major_number) for owner in owners)
    return frozenset()


def _unquoted(finding: Finding) -> str:
    """The finding without the field's value, since a damaged record may be another firm's."""
    quotes = finding.field and finding.rule != DAMAGED_FIELD
    return str(replace(finding, message="it is not valid") if quotes else finding)


def _date_in(name: str) -> date | None:
    for year, month, day in reversed(_DATE_IN_NAME.findall(name)):
        with suppress(ValueError):
            return date(int(year), int(month), int(day))
    return None
