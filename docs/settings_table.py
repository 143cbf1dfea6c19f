"""Writes the tables at the end of settings.md from `Settings`. A test fails while they are out of date."""

from pathlib import Path
from typing import get_args

from breakdesk_services.runtime.configuration import SETTINGS, Setting
from breakdesk_services.runtime.settings import SettingGroup

PAGE = Path(__file__).parent / "reference/settings.md"
_MARK = "<!-- From here on, the page is written by: python docs/settings_table.py -->\n"


def with_current_table(page: str) -> str:
    lines = []
    for group in SettingGroup:
        if rows := [_row(setting) for setting in SETTINGS.values() if setting.group is group]:
            lines += ["", f"### {group}", "", "| setting | default | meaning |", "|---|---|---|", *rows]
    return page.partition(_MARK)[0] + _MARK + "\n".join(lines) + "\n"


def _row(setting: Setting) -> str:
    default = ",".join(setting.default) if setting.is_list else str(setting.default)
    default = {"True": "on", "False": "off"}.get(default, default)
    choices = ", ".join(f"`{choice}`" for choice in get_args(setting.type) if isinstance(choice, str))
    meaning = f"{setting.description} One of {choices}." if choices else setting.description
    return f"| `{setting.name}` | {default and f'`{default}`'} | {meaning} |"


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text()))
