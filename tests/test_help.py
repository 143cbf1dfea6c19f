"""Every command explains itself."""

import click

from breakdesk_services.cli.main import breakdesk as command_line


def commands(group):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield from commands(command) if isinstance(command, click.Group) else [command]


def test_every_option_has_help():
    options = [(command.name, one) for command in commands(command_line) for one in command.params]
    assert [(name, one.name) for name, one in options if isinstance(one, click.Option) and not one.help] == []


def test_no_line_in_the_list_of_commands_is_cut_short(breakdesk):
    listed = breakdesk("--help").stdout.partition("Commands:")[2]
    assert ("replay" in listed, "..." in listed) == (True, False)
