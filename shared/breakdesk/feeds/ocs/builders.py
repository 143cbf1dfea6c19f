"""Builds a firm's input to OCS. What OCS would reject on sight is refused here, with OCS's own code as the rule."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from msgspec.structs import replace

from breakdesk.book.rows import Cua
from breakdesk.feeds.ocs.edits import ACCOUNT_TYPES, BY_FIRM, Failure, Tables, clears, failures
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.error_codes import explain
from breakdesk.feeds.ocs.header import FIRM_INPUT, FROM_BOOTH, Action
from breakdesk.feeds.ocs.messages import PRODUCTS, RESEND_LAYOUTS, write_message
from breakdesk.feeds.ocs.omnibus import E_QUOTE_ACCOUNT, SYSTEM_SIDE
from breakdesk.feeds.ocs.sections import SECTIONS, Sections
from breakdesk.feeds.ocs.step_out import STEP_OUT_ID
from breakdesk.feeds.ocs.trades import Equity, StepOut, TradeTerms
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.layout import Layout

__all__ = ["Builder", "Built", "Equity", "StepOut", "Tables", "TradeTerms"]

_SYSTEM_IDS = {product: system_id for system_id, product in PRODUCTS.items()}
_EXPECTED_ON_ADD = {
    "entering_firm": ("fesc", "the drop copy for FESC needs the entering firm"),
    "order_id": ("fesc", "the drop copy for FESC needs an order ID, or a branch, sequence and turnaround number"),
    "major_badge": ("audit-trail", "the audit trail needs the executing broker's badge"),
    "contra_badge": ("audit-trail", "the audit trail needs the contra broker's badge"),
    "execution_time": ("audit-trail", "the audit trail needs the time of execution"),
    "account_type": ("audit-trail", "the audit trail needs the account type"),
}


class Built(NamedTuple):
    text: str
    """The 300 characters to send."""
    warnings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Builder:
    """Every method raises BadRecord, naming each field at fault. `reference` is the firm's own unique sequence."""

    firm: str
    tables: Tables = field(default_factory=Tables)
    today: date | None = None
    """OCS's business day. Given it, future dates and omnibus accounts barred on trade date are refused too."""
    booth: str = ""
    """The agency ID, if equities are entered at a booth."""
    key_as_sent: Mapping[str, Any] | None = None
    """Give it if the row came from OCS. Its key then passes unchecked, with these fields spelled as they are here."""

    def add(self, trade: TradeTerms, reference: str) -> Built:
        if not reference.strip():
            problem = "is blank, so OCS could not tell this add from a repeat"
            raise BadRecord(_sections(trade).layout.finding("firm_sequence", "required", problem))
        _check_order_id(trade)
        return Built(self._write(trade, Action.ADD, reference, trade.fields()), tuple(self._lacking(trade)))

    def reversal(self, compared: TradeTerms, reference: str) -> Built:
        """The compared trade's own terms, marked as a reversal. The contra must enter or stamp one too."""
        return self.add(replace(compared, reversal="R"), reference)

    def correction(self, corrected: TradeTerms, reference: str) -> Built:
        """The right terms for a trade that was reversed."""
        return self.add(replace(corrected, reversal="C"), reference)

    def change(self, old: TradeTerms, new: TradeTerms, control_number: str, reference: str) -> Built:
        """Sends whatever differs between the two."""
        sections = _sections(old)
        if type(new) is not type(old) or new.trade_date != old.trade_date:
            problem = "no change can alter the date or the product: delete the side and add another"
            raise BadRecord(sections.layout.finding("trade_date", "unchangeable", problem))
        _check_order_id(new)
        if not (changes := _changes(sections, old.fields(), new.fields())):
            raise BadRecord(sections.layout.finding("control_number", "ocs-59", "no term differs from the row's"))
        fields = _key(old, control_number, Cua.UNCOMPARED) | changes
        warnings = [found for found in self._lacking(new) if found.field == "entering_firm"]
        return Built(self._write(old, Action.CHANGE_UNCOMPARED, reference, fields), tuple(warnings))

    def delete(self, trade: TradeTerms, control_number: str, reference: str) -> Built:
        return Built(self._write(trade, Action.DELETE, reference, _key(trade, control_number, Cua.UNCOMPARED)))

    def stamp(self, advisory: TradeTerms, control_number: str, reference: str) -> Built:
        """Accepts the contra's terms. For an equity, give the advisory our entering firm and account type first."""
        sections = _sections(advisory)
        fields = _key(advisory, control_number, Cua.ADVISORY) | {sections.indicator: sections.stamp}
        if isinstance(advisory, Equity):
            fields["account_type"] = advisory.account_type
        return Built(self._write(advisory, Action.CHANGE_ADVISORY, reference, fields))

    def dk(self, advisory: TradeTerms, control_number: str, reference: str) -> Built:
        """Says that we do not know the trade. For a step-out, rejects the alert."""
        sections = _sections(advisory)
        fields = _key(advisory, control_number, Cua.ADVISORY) | {sections.indicator: sections.refuse}
        return Built(self._write(advisory, Action.CHANGE_ADVISORY, reference, fields))

    def resend_request(self, product: str, first: int, last: int) -> Built:
        """`product` is `equity` or `step-out`. A range that wraps past 999999 takes two requests."""
        if not (system_id := _SYSTEM_IDS.get(product)):
            raise ValueError(f"{product!r} is neither {' nor '.join(_SYSTEM_IDS)}")
        layout = RESEND_LAYOUTS[system_id]
        if not 1 <= first <= last:
            raise BadRecord(layout.finding("first", "empty-range", f"{first} to {last} holds no sequence number"))
        fields = self._sender(Action.FIRM_ASKS_RESEND) | ({"originator": BY_FIRM} if system_id == EQUITY_ID else {})
        request = layout.record_type(system_id=system_id, first=first, last=last, **fields)
        if failed := failures(request, self.tables, self.today):
            raise self._refusal(layout, failed, fields)
        return Built(layout.write(request))

    def _sender(self, action: Action) -> dict[str, str]:
        alpha = self.tables.alpha(self.firm)
        known = self.tables.firms.by_alpha.get(alpha)
        name = known.name[: EQUITY.fields["operator_name"].width] if known else ""  # a label: no edit reads it
        sender = {"major_firm": alpha, "operator_type": BY_FIRM, "operator_id": alpha, "operator_name": name}
        return sender | {"record_id": FIRM_INPUT, "action": action.value}

    def _write(self, trade: TradeTerms, action: Action, reference: str, fields: dict[str, Any]) -> str:
        sections = _sections(trade)
        fields |= sections.constants | self._sender(action)
        if self.booth and isinstance(trade, Equity):
            fields |= {"terminal_id": self.booth, "originator": FROM_BOOTH}
        unchecked: set[str] = set()
        if self.key_as_sent is not None and action is not Action.ADD:
            fields |= self.key_as_sent
            unchecked = {"trade_date", "control_number", *sections.key} - {"entering_firm"}  # a stamp brings ours
        message = sections.layout.record_type(firm_sequence=reference, **fields)
        text = write_message(message)
        if failed := [one for one in failures(message, self.tables, self.today) if one.field not in unchecked]:
            raise self._refusal(sections.layout, failed, fields)
        return text

    def _refusal(self, layout: Layout[Any], failed: list[Failure], fields: Mapping[str, Any]) -> BadRecord:
        return BadRecord(
            *(layout.finding(name, f"ocs-{code}", self._cause(code, name, fields.get(name))) for code, name in failed)
        )

    def _cause(self, code: str, name: str, value: Any) -> str:
        """OCS has one code for several causes, and its words for the code may fit none that typed terms can have."""
        if name in ("price", "quantity") and value == 0:
            return "must be more than zero"
        if name == "trade_date" and value:
            is_future = self.today and value > self.today
            return f"is after OCS's business day, {self.today}" if is_future else "is not an NYSE business day"
        if name == "execution_time" and clears(value):
            return "cannot be cleared: OCS takes only another time"
        if code == "08" and self.tables.alpha(value) in SYSTEM_SIDE:
            return "is an omnibus account whose trades arrive locked in, so it takes only an earlier trade date"
        if code == "39":
            types = f": one of {' '.join(sorted(ACCOUNT_TYPES))}" if name == "account_type" else ""
            return f"is needed for a stamp{types}"
        return explain(code).meaning

    def _lacking(self, trade: TradeTerms) -> Iterator[Finding]:
        """What OCS accepts an add without, though sections 2.1 and 5.2.7 of the guide ask for it."""
        if isinstance(trade, StepOut):
            return
        for name, (rule, why) in _EXPECTED_ON_ADD.items():
            if not getattr(trade, name):
                yield _warning(name, rule, why)
        if " " in trade.order_id.strip() and len(trade.order_id) <= 7 and not trade.turnaround_number:
            yield _warning("turnaround_number", "fesc", "the drop copy for FESC needs it with a branch and sequence")
        if not trade.report_link_id and self.tables.alpha(trade.contra_firm) == E_QUOTE_ACCOUNT:
            yield _warning("report_link_id", "e-quote", f"an e-Quote execution against {E_QUOTE_ACCOUNT} needs it")


def _sections(trade: TradeTerms) -> Sections:
    return SECTIONS[EQUITY_ID if isinstance(trade, Equity) else STEP_OUT_ID]


def _key(trade: TradeTerms, control_number: str, cua: Cua) -> dict[str, Any]:
    fields = trade.fields()
    key = {name: fields[name] for name in ("trade_date", *_sections(trade).key)}
    return key | {"control_number": control_number, "cua": cua.value}


def _changes(sections: Sections, old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    changed = [name for name in new if new[name] != old[name]]
    if "price_code" in new and {"price", "price_code"} & set(changed):
        changed += ["price", "price_code"]
    changes = {}
    for name in changed:
        place, value = f"new_{name}" if name in sections.key else name, new[name]
        if value == 0:
            raise BadRecord(
                sections.layout.finding(place, "unchangeable", "cannot become zero: OCS reads that as no change")
            )
        changes[place] = value or "*" * (2 if name == "settlement" else sections.layout.fields[place].width)
    return changes


def _check_order_id(trade: TradeTerms) -> None:
    """A long order ID runs on into the turnaround number's columns, where the layout would blame that field."""
    if isinstance(trade, Equity):
        own, shared = EQUITY.fields["order_id"].width, EQUITY.fields["turnaround_number"].width
        if len(trade.order_id) > own + (0 if trade.turnaround_number else shared):
            problem = f"can have {own + shared} characters, or {own} beside a turnaround number"
            raise BadRecord(EQUITY.finding("order_id", "does-not-fit", problem))
        EQUITY.patch("", order_id=trade.order_id[own:])  # raises for a character that no field can hold


def _warning(name: str, rule: str, why: str) -> Finding:
    return replace(EQUITY.finding(name, rule, f"is blank; {why}"), severity="warning")
