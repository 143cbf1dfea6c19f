"""Gives a command the settings' flags, and hands it one `settings` argument in their place."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from breakdesk_services.cli.inputs import FILE
from breakdesk_services.runtime.configuration import CONFIG_VARIABLE, SETTINGS, Setting, load_settings
from breakdesk_services.runtime.settings import Secret, SettingGroup

R = TypeVar("R")


def with_settings(*groups: SettingGroup) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """The groups choose only the flags: the environment and the file, which services share, may hold any setting."""
    flagged = [setting for setting in SETTINGS.values() if setting.group in groups and setting.type is not Secret]

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        @functools.wraps(function)
        def command(config: Path | None, **arguments: Any) -> R:
            flags = {setting.name: arguments.pop(setting.name) for setting in flagged}
            return function(settings=load_settings(flags, os.environ, config), **arguments)

        for setting in reversed(flagged):
            _option(setting)(command)
        config_help = "A file of settings. BREAKDESK_* variables override it, and flags override both."
        return click.option("--config", type=FILE, envvar=CONFIG_VARIABLE, metavar="TOML", help=config_help)(command)

    return decorate


def _option(setting: Setting) -> Callable[[Callable[..., Any]], object]:
    if setting.type is bool:
        return click.option(f"{setting.flag}/--no-{setting.flag[2:]}", default=None, help=setting.description)
    default = ",".join(setting.default) if setting.is_list else setting.default
    choices = ", ".join(choice for choice in get_args(setting.type) if isinstance(choice, str))
    described = f"{setting.description} One of {choices}." if choices else setting.description
    described += f"  [default: {default}]" if default else ""
    if setting.is_list:
        return click.option(setting.flag, multiple=True, callback=_joined, metavar="A,B", help=described)
    return click.option(setting.flag, metavar="N" if setting.type in (int, float) else "TEXT", help=described)


def _joined(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    return ",".join(given) if given else None
