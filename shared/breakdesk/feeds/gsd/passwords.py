"""Hides the passwords that GSD echoes in rejections, before anything else sees the records."""

import re

from breakdesk.feeds.gsd.layouts import ALL_REJECTS, CANCEL_REJECTED, DATA_LENGTH, RECORD_TYPE, REPORT

_WITH_PASSWORD = ("09", "10")
_PASSWORD = CANCEL_REJECTED.slice("password")
_MASK = "*"
_MAX_REMEMBERED = 32
_MIN_DISTINCTIVE_LENGTH = 6
"""A shorter password may match ordinary text, so it is masked only in its record and the all-rejects report."""


class PasswordMasker:
    """Remembers one file's latest passwords, since its report of all rejections may print them again."""

    def __init__(self) -> None:
        self._known: dict[str, None] = {}

    def masked(self, text: str, print_image: str, cut: bool) -> tuple[str, str]:
        """Masks a record and its print image. Not for overflow records, whose reference is in those columns."""
        if text[RECORD_TYPE] in _WITH_PASSWORD:
            password = text[_PASSWORD].strip()
            echoed = text[_PASSWORD.stop : DATA_LENGTH]
            if password:
                self._remember(password)
            text = text[: _PASSWORD.start] + _MASK * len(text[_PASSWORD]) + self.hidden(echoed)
            print_image = _hide(password, print_image, cut)
        elif text[RECORD_TYPE] == "15" and text[REPORT.slice("report_number")] == ALL_REJECTS:
            print_image = self._mask_short_passwords(self.hidden(print_image, cut))
        return text, self.hidden(print_image, cut)

    def hidden(self, text: str, cut: bool = False) -> str:
        """The text with every distinctive password seen so far masked, column for column."""
        if text:
            for password in self._known:
                if len(password) >= _MIN_DISTINCTIVE_LENGTH:
                    text = _hide(password, text, cut)
        return text

    def _mask_short_passwords(self, text: str) -> str:
        """Masks each short password where it is a whole word."""
        for password in self._known:
            if len(password) < _MIN_DISTINCTIVE_LENGTH:
                word = rf"(?<![0-9A-Z]){re.escape(password)}(?![0-9A-Z])"
                text = re.sub(word, _MASK * len(password), text, flags=re.IGNORECASE)
        return text

    def _remember(self, password: str) -> None:
        self._known.pop(password, None)
        self._known[password] = None
        if len(self._known) > _MAX_REMEMBERED:
            del self._known[next(iter(self._known))]


def _hide(password: str, text: str, cut: bool) -> str:
    if password and password.upper() in text.upper():
        text = re.sub(re.escape(password), _MASK * len(password), text, flags=re.IGNORECASE)
    if cut:  # it may end in the middle of the password
        shown = next(
            (size for size in range(len(password), 0, -1) if text[-size:].upper() == password[:size].upper()), 0
        )
        text = text[: len(text) - shown] + _MASK * shown
    return text
