"""What the worklist's search looks through. Case and accents are ignored, and a number matches only as a whole."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import msgspec

from breakdesk.book.rows import Row
from breakdesk.desk.display import at_least_cents, shown
from breakdesk.reconciliation.disputes import to_cents

_NUMBER = r"\$?(?:[0-9][0-9,]*(?:\.[0-9]+)?|\.[0-9]+)"
_is_number = re.compile(_NUMBER).fullmatch
_numbers_in = re.compile(_NUMBER).findall
_NOT_SHOWN = frozenset({"price_places", "quantity"})


def words_of_row(row: Row, amounts: Iterable[Decimal], *others: object) -> str:
    """Every value of the row, as it is written and as it is shown, with the figures and labels that stand beside it."""
    words = [row.product, f"{row.quantity:f}", *row.flags(), *map(str, others)]
    for name, value in msgspec.structs.asdict(row).items():
        if value and name not in _NOT_SHOWN:
            if isinstance(value, Decimal):
                words += _spellings(value)
            else:
                words += {str(value): None, shown(row, name): None}
    for amount in amounts:
        words += *_spellings(to_cents(amount)), f"{amount:.0f}"  # lists round to whole dollars
    return f" {_folded(' '.join(words))} "


def words_of_work(texts: Iterable[str]) -> str:
    text = _folded(" ".join(texts))
    return f" {' '.join([text, *map(_plain_number, _numbers_in(text))])} "


def search_terms(typed: str) -> list[str]:
    """The texts that must each be found. `100.00` is an amount of money, and so does not find 100 shares."""
    return [f" {_plain_number(word)} " if _is_number(word) else word for word in _folded(typed).split()]


def _spellings(amount: Decimal) -> list[str]:
    return [_plain_number(f"{amount:.2f}" if amount == round(amount) else f"{amount:f}"), f"{amount.normalize():f}"]


def _plain_number(written: str) -> str:
    digits = written.lstrip("$").replace(",", "")
    return (
        at_least_cents(Decimal(digits).normalize()).replace(",", "") if "." in digits and len(digits) < 25 else digits
    )


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(letter)
    )
