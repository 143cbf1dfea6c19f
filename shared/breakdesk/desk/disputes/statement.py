"""A statement of our open disputes with one contra, to send to them.

It has only the terms that both firms can see at OCS: no note, owner or order of ours, and no row with a third firm.
"""

import io
import re
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from itertools import zip_longest
from typing import NamedTuple

from breakdesk.book.rows import Cua, Row
from breakdesk.desk.display import label, shown
from breakdesk.desk.disputes.chasing import contact_of
from breakdesk.desk.errors import NotFound
from breakdesk.desk.worklist import BreakFilter, DisputeItem, Worklist
from breakdesk.findings import printable
from breakdesk.reconciliation.disputes import larger_side, to_cents
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.settlement import settlement_date
from breakdesk.storage.records import Contact
from breakdesk.tables.sheets import AFTER_NUMBER, HEADING, MONEY, PRICE, TOTAL, Sheet

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MAX_LINES_IN_MAIL = 25
_SIDE_COLUMNS = {"control number": 20, "quantity": 13, "price": 12}
_COLUMNS = {"No.": 5, "Product": 10, "Trade date": 12, "Settles": 12, "Symbol": 11, "We": 6}
_COLUMNS |= {f"{whose} {name}": width for whose in ("Our", "Your") for name, width in _SIDE_COLUMNS.items()}
_COLUMNS |= {"At stake": 16, "What differs": 60}
_STYLES: dict[str, Mapping[str, object]] = {
    "No.": {"align": "left"},
    "Our price": {"num_format": PRICE},
    "Your control number": AFTER_NUMBER,
    "Your price": {"num_format": PRICE},
    "At stake": {"num_format": MONEY},
    "What differs": AFTER_NUMBER,
}


class StatementLine(NamedTuple):
    ours: list[Row]
    theirs: list[Row]
    at_stake: Decimal
    problem: str
    is_when_issued: bool = False

    @property
    def settles(self) -> date | str:
        return "when issued" if self.is_when_issued else settlement_date(self.first)

    @property
    def first(self) -> Row:
        return (self.ours or self.theirs)[0]


class Statement(NamedTuple):
    contact: Contact
    session: date | None
    lines: list[StatementLine]
    """The soonest to settle first."""

    @property
    def at_stake(self) -> Decimal:
        return sum((line.at_stake for line in self.lines), Decimal(0))

    @property
    def title(self) -> str:
        return printable(f"Open trades between {self.contact.firm} and {self.contact.contra}, {self.session}")

    def file_name(self) -> str:
        return re.sub(r"[^A-Za-z0-9-]", "_", f"{self.contact.firm}-{self.contact.contra}-{self.session}")


def statement_for(worklist: Worklist, firm: str, contra: str) -> Statement:
    contact = contact_of(worklist.context, firm.strip().upper(), contra.strip().upper())
    if not contact.firm or not contact.contra:
        raise NotFound("a statement is for one firm and one contra")
    disputes = worklist.disputes(BreakFilter(firm=contact.firm, contra=contact.contra, sort="settlement"))
    is_when_issued = worklist.context.options.is_when_issued
    lines = (_line(dispute, contact.contra) for dispute in disputes)
    return Statement(
        contact, worklist.session, [line._replace(is_when_issued=is_when_issued(line.first.symbol)) for line in lines]
    )


def as_workbook(statement: Statement) -> bytes:
    from xlsxwriter import Workbook

    file, headings = io.BytesIO(), list(_COLUMNS)
    with Workbook(file, {"in_memory": True}) as workbook:
        sheet = Sheet(workbook, "Open trades")
        sheet.write(0, 0, statement.title, bold=True, font_size=14)
        for column, (heading, width) in enumerate(_COLUMNS.items()):
            alignment: dict[str, object] = (
                {"align": "right"} if heading.endswith(("quantity", "price", "stake")) else {}
            )
            sheet.write(2, column, heading, **{**HEADING, **_STYLES.get(heading, {}), **alignment})
            sheet.worksheet.set_column(column, column, width)
        last = 2
        totals: dict[str, str | Decimal] = {"No.": "Total", "At stake": statement.at_stake}
        for last, cells in enumerate(_sheet_rows(statement), 3):
            for column, (heading, cell) in enumerate(zip(headings, cells, strict=True)):
                sheet.write(last, column, cell, **_STYLES.get(heading, {}))
        for column, heading in enumerate(headings):
            sheet.write(last + 1, column, totals.get(heading), num_format=MONEY, **TOTAL)
        sheet.worksheet.freeze_panes(3, 0)
        sheet.worksheet.set_landscape()
    return file.getvalue()


def as_mail(statement: Statement) -> bytes:
    """A draft for the user's own mail program, with the workbook attached. The desk sends no mail."""
    contact, mail = statement.contact, EmailMessage(policy=SMTP)
    if contact.email:
        mail["To"] = Address(contact.name, addr_spec=contact.email)
    mail["Subject"] = statement.title
    mail["X-Unsent"] = "1"  # makes Outlook open it as a draft
    count = f"{len(statement.lines):,} trade{'s are' if len(statement.lines) != 1 else ' is'}"
    text = [f"Hello{' ' * bool(contact.name)}{contact.name},", ""]
    text += [f"{count} open between us, with ${statement.at_stake:,} at stake. Please check your side.", ""]
    for number, line in enumerate(statement.lines[:_MAX_LINES_IN_MAIL], 1):
        row, numbers = line.first, ", ".join(one.control_number for one in (*line.ours, *line.theirs))
        terms = f"we {row.side} {shown(row, 'quantity')} {row.symbol} at {shown(row, 'price')}"
        text += [printable(f"{number}. {row.trade_date}, {terms} ({numbers}), settling {line.settles}.")]
        text += [printable(f"   {line.problem}")]
    text += ["", "The attached workbook lists them all.", "", contact.firm]
    mail.set_content("\n".join(text))
    maintype, subtype = XLSX.split("/")
    mail.add_attachment(as_workbook(statement), maintype, subtype, filename=f"{statement.file_name()}.xlsx")
    return mail.as_bytes()


def _line(dispute: DisputeItem, contra: str) -> StatementLine:
    rows = [row for row in dispute.sides if row.contra == contra]
    ours, theirs = ([row for row in rows if row.cua is cua] for cua in (Cua.UNCOMPARED, Cua.ADVISORY))
    if not (ours and theirs):
        refusal = f" {'You have' if ours else 'We have'} refused it." * bool(rows[0].refusal)
        problem = "We see no side of yours for this." if ours else "We have no side that matches this."
        if dispute.cause is Cause.DUPLICATE:
            problem = "Ours may be a repeat; we are checking it." if ours else "Yours looks like a repeat of another."
        return StatementLine([*ours], [*theirs], to_cents(larger_side(rows)), problem + refusal)
    if dispute.cause is Cause.SPLIT:
        pieces = (" + ".join(shown(row, "quantity") for row in side) for side in (ours, theirs))
        problem = "We have {}; you have {}.".format(*pieces)
    else:
        problem = " ".join(
            f"{_label(name)}: we have {shown(ours[0], name) or 'blank'}, you have {shown(theirs[0], name) or 'blank'}."
            if name != "side"
            else f"Both of us {ours[0].side}."
            for name in dispute.suggestion.fields
        )
    return StatementLine([*ours], [*theirs], dispute.at_stake, problem or "The sides agree on all that we can see.")


def _label(field: str) -> str:
    return label(field).replace("Contra ", "Your ")


def _sheet_rows(statement: Statement) -> Iterator[list[str | int | Decimal | date | None]]:
    """A split takes a line for each piece. Its money stands on the first."""
    for number, line in enumerate(statement.lines, 1):
        for place, sides in enumerate(zip_longest(line.ours, line.theirs)):
            row = sides[0] or sides[1]
            terms = [getattr(side, name.replace(" ", "_"), None) for side in sides for name in _SIDE_COLUMNS]
            once = (None, None) if place else (line.at_stake, line.problem)
            yield [number, row.product, row.trade_date, line.settles, row.symbol, row.side, *terms, *once]
