"""Fills `Settings` from flags, the environment and a TOML file, in that order."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec

from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import candidates, decode
from breakdesk_services.runtime.settings import Group, Secret, Settings

VARIABLE_PREFIX = "BREAKDESK_"
CONFIG_VARIABLE = "BREAKDESK_CONFIG"
_WORDS = {"on": True, "yes": True, "off": False, "no": False}


class Setting:
    """One field of `Settings`, by all its names."""

    def __init__(self, field: msgspec.structs.FieldInfo) -> None:
        self.name, self.default, self._annotation = field.name, field.default, field.type
        self.flag, self.variable = "--" + field.name.replace("_", "-"), VARIABLE_PREFIX + field.name.upper()
        self.type, meta = get_args(field.type)
        self.description: str = meta.description
        self.group: Group = meta.extra["group"]
        self.is_list = get_origin(self.type) is tuple

    def convert(self, given: object, place: str) -> Any:
        """A refusal says where the value stands but never quotes it: it might be a password."""
        if self.type is Secret:
            if not isinstance(given, str):
                raise Refused(f"{place}: a password must be in quotes")
            return Secret(given)
        if isinstance(given, str) and self.is_list:
            given = list(dict.fromkeys(filter(None, map(str.strip, given.split(",")))))
        elif isinstance(given, str) and self.type is bool:
            given = _WORDS.get(given.lower(), given)
        try:
            return msgspec.convert(given, self._annotation, strict=False)
        except msgspec.ValidationError as error:
            choices = [choice for choice in get_args(self.type) if isinstance(choice, str)]
            problem = f"Expected one of {', '.join(choices)}" if choices else str(error)
            raise Refused(f"{place}: {'Expected on or off' if self.type is bool else problem}") from None


SETTINGS = {field.name: Setting(field) for field in msgspec.structs.fields(Settings)}


def load_settings(flags: Mapping[str, object], environment: Mapping[str, str], file: Path | None = None) -> Settings:
    """A flag that is None, or a variable that is empty, was not given."""
    written, values = _read_toml(file) if file else {}, {}
    for name, setting in SETTINGS.items():
        if flags.get(name) is not None:
            values[name] = setting.convert(flags[name], setting.flag)
        elif environment.get(setting.variable):
            values[name] = setting.convert(environment[setting.variable], setting.variable)
        elif name in written:
            values[name] = setting.convert(written[name], f"{file}, {name}")
    return Settings(**values)


def _read_toml(file: Path) -> dict[str, object]:
    data = file.read_bytes()
    try:
        written = tomllib.loads(decode(data, candidates(data)[0]).removeprefix("\ufeff"))
    except tomllib.TOMLDecodeError as error:
        raise Refused(f"{file}: not TOML: {error}") from None
    for key in written:
        if key not in SETTINGS:
            near = difflib.get_close_matches(key.lower(), SETTINGS, n=1)
            raise Refused(f"{file}: {key!r} is not a setting" + (f"; did you mean {near[0]}?" if near else ""))
    return written
