"""Loads `Settings`. A flag overrides an environment variable, which overrides the TOML file."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec

from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import candidates, decode
from breakdesk_services.runtime.settings import Secret, SettingGroup, Settings

VARIABLE_PREFIX = "BREAKDESK_"
CONFIG_VARIABLE = "BREAKDESK_CONFIG"
_BOOLEAN_WORDS = {"on": True, "yes": True, "off": False, "no": False}


class Setting:
    """One field of `Settings`, with its flag and its environment variable."""

    def __init__(self, field: msgspec.structs.FieldInfo) -> None:
        self.name, self.default, self._annotation = field.name, field.default, field.type
        self.flag, self.variable = "--" + field.name.replace("_", "-"), VARIABLE_PREFIX + field.name.upper()
        self.type, meta = get_args(field.type)
        self.description: str = meta.description
        self.group: SettingGroup = meta.extra["group"]
        self.is_list = get_origin(self.type) is tuple

    def convert(self, value: object, source: str) -> Any:
        """An error names the source of the value, but never quotes the value: it might be a password."""
        if self.type is Secret:
            if not isinstance(value, str):
                raise Refused(f"{source}: a password must be in quotes")
            return Secret(value)
        if isinstance(value, str) and self.is_list:
            value = list(dict.fromkeys(filter(None, map(str.strip, value.split(",")))))
        elif isinstance(value, str) and self.type is bool:
            value = _BOOLEAN_WORDS.get(value.lower(), value)
        try:
            return msgspec.convert(value, self._annotation, strict=False)
        except msgspec.ValidationError as error:
            choices = [choice for choice in get_args(self.type) if isinstance(choice, str)]
            problem = f"Expected one of {', '.join(choices)}" if choices else str(error)
            raise Refused(f"{source}: {'Expected on or off' if self.type is bool else problem}") from None


SETTINGS = {field.name: Setting(field) for field in msgspec.structs.fields(Settings)}


def load_settings(flags: Mapping[str, object], environment: Mapping[str, str], file: Path | None = None) -> Settings:
    """A flag that is None, or a variable that is empty, counts as not set."""
    from_file, values = _read_toml(file) if file else {}, {}
    for name, setting in SETTINGS.items():
        if flags.get(name) is not None:
            values[name] = setting.convert(flags[name], setting.flag)
        elif environment.get(setting.variable):
            values[name] = setting.convert(environment[setting.variable], setting.variable)
        elif name in from_file:
            values[name] = setting.convert(from_file[name], f"{file}, {name}")
    return Settings(**values)


def _read_toml(file: Path) -> dict[str, object]:
    data = file.read_bytes()
    try:
        from_file = tomllib.loads(decode(data, candidates(data)[0]).removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:  # also a number that is too long, or lists nested too deeply
        raise Refused(f"{file}: not TOML: {error}") from None
    for key in from_file:
        if key not in SETTINGS:
            near = difflib.get_close_matches(key.lower(), SETTINGS, n=1)
            raise Refused(f"{file}: {key!r} is not a setting" + (f"; did you mean {near[0]}?" if near else ""))
    return from_file
