"""An act in full, for its approver and the audit trail. The terms are read back from the message that will be sent."""

import msgspec

from breakdesk.desk.acts import Act
from breakdesk.desk.forms import form_of
from breakdesk.desk.wording import label, term_in_words
from breakdesk.feeds.ocs.fold import before_and_after


class Term(msgspec.Struct, frozen=True):
    label: str
    value: str
    was: str | None = None
    """The row's value, if the act sends another."""

    def __str__(self) -> str:
        return f"{self.label} {self.value}" + ("" if self.was is None else f" (was {self.was})")


def terms_sent(act: Act) -> list[Term]:
    """The firm, the product, and every term that the message carries or clears."""
    key, changed = before_and_after(act.text)
    before, after = form_of(key), form_of(changed)
    # An act stored without `was` still has the old values of its key section in its message.
    was = {name: value for name, value in before.items() if value and value != after[name]} | act.was
    terms = [Term("Firm", act.firm), Term("Product", act.product)]
    if key.control_number:
        terms.append(Term("Control number", key.control_number))
    return terms + [
        Term(label(name), term_in_words(name, value), term_in_words(name, was[name]) if name in was else None)
        for name, value in after.items()
        if value or name in was
    ]


def in_full(act: Act) -> str:
    """The terms and the asker's warnings, on one line."""
    return " ".join(["; ".join(map(str, terms_sent(act))) + ".", *(f"Warning: {words}" for words in warnings_of(act))])


def warnings_of(act: Act) -> list[str]:
    """As sentences. A warning about a field is stored as a phrase that begins with the field's name."""
    return [warning if warning.endswith(".") else f"The {warning}." for warning in act.warnings]
