"""A file of executions that a user uploads: mapping its columns, saving the profile, and loading or removing it."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from io import BytesIO
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import Invalid, NotFound
from breakdesk.desk.tieout.breaks import tie_out_status
from breakdesk.desk.users import Role
from breakdesk.feeds.executions import files
from breakdesk.feeds.executions.blotter import COLUMNS, OPTIONAL, REQUIRED, SYNONYMS, read_blotter
from breakdesk.feeds.executions.entries import FileLoad, FilePart, FileRemoval
from breakdesk.feeds.executions.raw_records import FILE, TABLE_OPTIONS, entry_of, file_record, file_records
from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.executions.stored import StoredExecutions
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.recognition import is_empty
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import is_firm_name
from breakdesk.tables.profile import Profile, UnknownHeadings, column_name, likely_columns, read_profile
from breakdesk.tables.reader import TableReader

MAX_UPLOAD_BYTES = 64 << 20
_MAX_NAME_LENGTH = 200
_ROWS_SHOWN, _FINDINGS_SHOWN = 5, 10
_SIDES = "buy", "sell"
_FORM = "the mapping"

MappingForm = Mapping[str, str]
"""A profile as the page has it: a heading under each of our columns, and the fields that `form_of` names."""


class Upload(NamedTuple):
    firm: str
    name: str
    content: bytes

    def source(self, findings: list[Finding]) -> Source:
        return Source(self.name, BytesIO(self.content), findings.append)


class Preview(NamedTuple):
    is_table: bool
    headings: list[str]
    form: MappingForm
    trades: list[Execution]
    """The first few."""
    findings: list[str]
    fault: str
    """Why the file cannot be loaded with this mapping."""
    profile_name: str = ""


class LoadResult(NamedTuple):
    by_date: dict[date, int]
    """How many rows or reports each trade date has."""
    kept: dict[date, int]
    """How many of an earlier file of its name it lacks. They still count."""
    errors: int
    findings: list[str]
    """The first few errors."""


def checked_upload(context: RequestContext, firm: str, name: str, content: bytes) -> Upload:
    firm = context.options.firms.alpha(firm.strip().upper())
    if not is_firm_name(firm):
        raise Invalid(firm="must be the firm's name in the book, of one to four characters")
    context.user.must_be(Role.ANALYST, firm)
    if not 0 < len(name) <= _MAX_NAME_LENGTH or not name.isprintable():
        raise Invalid(file=f"needs a name of 1 to {_MAX_NAME_LENGTH} printable characters")
    upload = Upload(firm, name, content)
    if is_empty(upload.source([])):
        raise Invalid(file=f"{name} is empty; expected a table or a FIX log")
    return upload


def form_of(profile: Profile) -> dict[str, str]:
    words = profile.values.get("side", {})
    return {
        **profile.columns,
        **{name: str(value) for name, value in profile.options.items()},
        **{f"{side}_words": ", ".join(word for word, ours in words.items() if ours == side) for side in _SIDES},
        "time_zone": profile.time_zone or "",
    }


def profile_of(form: MappingForm) -> Profile:
    """`one_date` becomes a constant, which `load` does not save, since tomorrow's file has another date."""
    given = {name: text.strip() for name, text in form.items() if text.strip()}
    words = {
        word.strip(): side for side in _SIDES for word in given.get(f"{side}_words", "").split(",") if word.strip()
    }
    profile = Profile(
        time_zone=given.get("time_zone"),
        columns={name: given[name] for name in COLUMNS if name in given},
        values={"side": words} if words else {},
        constants={"trade_date": given["one_date"]} if "one_date" in given and "trade_date" not in given else {},
        options={name: given[name] for name in TABLE_OPTIONS if name in given},
    )
    return _read_toml(profile.to_toml())  # which checks it as it would a user's file


def saved_profiles(context: RequestContext, firm: str) -> dict[str, Profile]:
    context.user.must_see(firm)
    return {name: _read_toml(toml) for name, toml in context.journal.profiles.of(firm).items()}


def fitting_profile(context: RequestContext, upload: Upload) -> str:
    """Of the saved profiles whose headings the file all has, the name of the one that maps the most."""
    saved = saved_profiles(context, upload.firm)
    fitting = (name for name, profile in saved.items() if _fits(upload, profile))
    return max(fitting, key=lambda name: len(saved[name].columns), default="")


def first_preview(context: RequestContext, upload: Upload, profile_name: str, sheet: str = "") -> Preview:
    """With a saved profile, or else with a guess from the headings."""
    form = {"sheet": sheet} if sheet else {}
    if profile := saved_profiles(context, upload.firm).get(profile_name):
        return preview(upload, form_of(profile) | form)._replace(profile_name=profile_name)
    with suppress(Refused):  # the preview meets the same fault, and shows it
        form |= likely_columns(_headings(upload, sheet), COLUMNS, SYNONYMS)
    return preview(upload, form)


def preview(upload: Upload, form: MappingForm) -> Preview:
    """Reads only the file's beginning."""
    trades, findings, headings, fault = list[Execution](), list[Finding](), list[str](), ""
    encoding = files.fix_encoding(upload.source([]))
    try:
        if encoding:
            of_the_log = files.FileFindings()
            reports = islice(files.read_fix_log(upload.source(findings), encoding, of_the_log), _ROWS_SHOWN)
            trades = [report.execution for report in reports if report.execution]
            of_the_log.send_to(findings.append)
        else:
            headings = _headings(upload, form.get("sheet", "").strip())
            batches = read_blotter(upload.source(findings), _complete_profile(form), findings.append)
            trades = next(batches, [])[:_ROWS_SHOWN]
    except Refused as why:
        fault = str(why)
    first_of_its_kind = {(one.field, one.message): one for one in reversed(findings)}
    distinct = [one for one in findings if first_of_its_kind[one.field, one.message] is one]
    return Preview(not encoding, headings, form, trades, _first(distinct), fault)


def load(context: RequestContext, upload: Upload, form: MappingForm, save_as: str = "") -> LoadResult:
    """The profile is saved only if the file can be read with it."""
    if len(save_as := save_as.strip()) > _MAX_NAME_LENGTH or not save_as.isprintable():
        raise Invalid(save_as=f"must have at most {_MAX_NAME_LENGTH} printable characters")
    findings = list[Finding]()
    profile = profile_of(form) if files.fix_encoding(upload.source([])) else _complete_profile(form)
    records = list(file_records(upload.source(findings), upload.firm, profile, findings.append, context.now))
    stored = StoredExecutions(upload.firm, context.store.trade, context.store.trades_with_prefix)
    by_date, kept, by_content = Counter[date](), Counter[date](), defaultdict[str, list[Execution | str]](list)
    for entry in (entry_of(record) for record in records if record.kind == FILE):
        if isinstance(entry, FilePart):
            by_content[entry.content] += entry.items
        elif isinstance(entry, FileLoad):  # it follows its parts
            by_date[entry.trade_date] += len(by_content[entry.content])
            kept[entry.trade_date] += stored.kept_beside(entry, by_content[entry.content])
    if not by_date:
        raise Refused(" ".join([f"{upload.name} has no execution that can be read.", *_first(findings)[:1]]))
    readable = [record for record in records if not record.reported]
    context.ingest(records if context.is_live else readable)  # the processor keeps what it cannot read

    errors = [finding for finding in findings if finding.severity == "error"]
    dates = " to ".join(map(str, sorted({min(by_date), max(by_date)})))
    with context.journal.transaction():
        context.record("loaded", upload.firm, upload.name, f"{by_date.total():,} of {dates}; findings {len(errors):,}")
        toml = replace(profile, constants={}).to_toml()
        if save_as and context.journal.profiles.of(upload.firm).get(save_as) != toml:
            context.journal.profiles.put(upload.firm, save_as, toml)
            context.record("saved a profile", upload.firm, save_as, " ".join(toml.split()))
    return LoadResult(dict(sorted(by_date.items())), +kept, len(errors), _first(errors))


def remove_file(context: RequestContext, firm: str, removal: FileRemoval) -> None:
    """The request names the loads that the user saw, so one that has come since is left alone."""
    context.user.must_be(Role.ANALYST, firm)
    status = tie_out_status(context, firm, removal.trade_date)
    sources = status.summary.sources if status and status.summary else []
    named = (file for one in sources if one.source == removal.source for file in one.files if file.name == removal.file)
    if not set(removal.loads) <= {at for file in named for at in (*file.latest_loads, *file.earlier_loads)}:
        raise NotFound(f"{firm} has no such load of {removal.file} for {removal.trade_date}")
    context.ingest([file_record(firm, removal)])
    loads = ", ".join(f"{at:%Y-%m-%d %H:%M:%S %Z}" for at in removal.loads)
    context.record("removed", firm, removal.file, f"from {removal.trade_date}, as loaded at {loads}")


def _complete_profile(form: MappingForm) -> Profile:
    profile = profile_of(form)
    if missing := [name for name in REQUIRED if name not in profile.columns | profile.constants]:
        raise Refused(f"Choose the heading of: {', '.join(missing).replace('_', ' ')}.")
    return profile


def _headings(upload: Upload, sheet: str) -> list[str]:
    try:
        headings = TableReader(
            upload.source([]), REQUIRED, sheet or None, profile=Profile(), optional=OPTIONAL
        ).headings
    except UnknownHeadings as unknown:
        headings = list(unknown.headings)
    return [heading.strip() for heading in headings if column_name(heading)]


def _fits(upload: Upload, profile: Profile) -> bool:
    with suppress(Refused):
        profile.check_headings(upload.name, _headings(upload, form_of(profile).get("sheet", "")))
        return bool(profile.columns)
    return False


def _read_toml(toml: str) -> Profile:
    return read_profile(Source(_FORM, BytesIO(toml.encode())))


def _first(findings: list[Finding]) -> list[str]:
    return list(map(str, findings[:_FINDINGS_SHOWN]))
