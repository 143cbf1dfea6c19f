"""OCS writes a price as digits and a code for the number of decimal places."""

from decimal import Decimal
from functools import lru_cache

_CODES = "0123456789ABC"


@lru_cache(4096)
def price_of(digits: int, code: str) -> Decimal:
    """The price, with as many decimal places as were written. A blank code makes the last three digits 256ths."""
    if not code:
        dollars, fraction = divmod(digits, 1000)
        if fraction >= 256:
            raise ValueError(f"with no price code the last three digits are 256ths, but they are {fraction}")
        return dollars + Decimal(fraction) / 256
    if code not in _CODES:
        raise ValueError(f"{code!r} is not a price code (0-9, A-C)")
    return Decimal(digits).scaleb(-_CODES.index(code))


def is_price(digits: int, code: str) -> bool:
    try:
        price_of(digits, code)
    except ValueError:
        return False
    return True


def places_of(price: Decimal) -> int:
    exponent = price.as_tuple().exponent
    assert isinstance(exponent, int)
    return max(0, -exponent)


def digits_and_code(price: Decimal, places: int | None = None) -> tuple[int, str]:
    """The reverse of `price_of`, with the price's own decimal places unless others are given."""
    if places is None:
        places = places_of(price)
    digits = price.scaleb(places)
    if places >= len(_CODES) or digits != int(digits):
        raise ValueError(f"{price} has more than {min(places, len(_CODES) - 1)} decimal places")
    return int(digits), _CODES[places]
