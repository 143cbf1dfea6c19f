"""Filters the audit trail."""

from datetime import date, time
from typing import Annotated

import msgspec
from msgspec import Meta

from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import Invalid
from breakdesk.feeds.ocs import hours
from breakdesk.storage.records import AuditEntry

PAGE_SIZE = 100

_YEARS = range(1970, 2100)


class Period(msgspec.Struct, frozen=True, omit_defaults=True, rename={"first": "from", "last": "to"}):
    """The URL parameters that the audit trail and the reports share."""

    first: Annotated[date | None, Meta(description="The first day, in New York.")] = None
    last: Annotated[date | None, Meta(description="The last day.")] = None
    firm: str = ""

    def __post_init__(self) -> None:
        for name, day in ("from", self.first), ("to", self.last):
            if day and day.year not in _YEARS:
                raise Invalid(**{name: f"must be in the years {_YEARS[0]} to {_YEARS[-1]}"})
        if self.first and self.last and self.first > self.last:
            raise Invalid(to=f"{self.last} is before the first day, {self.first}")

    def firms(self, context: RequestContext) -> frozenset[str] | None:
        """None is every firm."""
        if not (firm := context.options.firms.alpha(self.firm.strip().upper())):
            return context.user.firms
        context.user.must_see(firm)
        return frozenset([firm])


class AuditFilter(Period, frozen=True, omit_defaults=True):
    q: Annotated[str, Meta(max_length=200, description="Words, each of which is in the subject or the detail.")] = ""
    user: str = ""
    what: Annotated[str, Meta(description="Such as `signed off`.")] = ""
    before: Annotated[int, Meta(ge=0, le=2**53, description="Only lines with a lower number.")] | None = None


def audit_entries(context: RequestContext, wanted: AuditFilter, limit: int = PAGE_SIZE) -> list[AuditEntry]:
    """Newest first."""
    return context.journal.audit.trail(
        wanted.firms(context),
        wanted.before or None,
        limit,
        since=hours.at(wanted.first, time.min) if wanted.first else None,
        until=hours.at(wanted.last, time.max) if wanted.last else None,
        words=wanted.q.split(),
        user=wanted.user.strip().lower(),
        what=wanted.what,
    )
