"""Prints, as JSON, the commands and the Python interface of the breakdesk that this interpreter has installed."""

import inspect
import io
import json
import re
import sys
from contextlib import redirect_stdout, suppress
from importlib.metadata import entry_points

from breakdesk import api


def help_of(words):
    [script] = entry_points(group="console_scripts", name="breakdesk")
    sys.argv = ["breakdesk", *words, "--help"]
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        script.load()()
    return printed.getvalue()


def commands(*words):
    text = help_of(words)
    options, _, subcommands = text.partition("\nOptions:\n")[2].partition("\nCommands:\n")
    flags, required = {}, []
    for option in re.split(r"\n(?=  -)", options):
        declared = re.split(r"\s{2,}", option.strip())[0]
        names = re.findall(r"(?:^|[, ])(--?[a-z][\w-]*)", declared)
        value = declared.rpartition(names[-1])[2].strip()
        flag = {"takes a value": bool(value)}
        if value.startswith("["):
            flag["choices"] = dict.fromkeys(value.strip("[]").split("|"), True)
        unwrapped = re.sub(r"-\n\s+", "-", option)
        if default := re.search(r"\[default:\s+([^\s;\]]+)[;\]]", unwrapped):  # a value, not a description
            flag["default"] = default[1]
        flags |= dict.fromkeys(names, flag)
        required += names if re.search(r"[\[;]\s*required\]", option) else []
    arguments = text.partition("\n\n")[0].partition("[OPTIONS]")[2].split()
    found = {" ".join(["breakdesk", *words]): {"arguments": arguments, "flags": flags, "required": required}}
    for name in re.findall(r"^  (\S+)", subcommands, re.MULTILINE):
        found |= commands(*words, name)
    return found


def signature(function):
    try:
        declared = inspect.signature(function).parameters.values()
    except ValueError:  # it is inherited from a built-in type
        return {}
    parameters, required = {}, []
    for position, one in enumerate(declared):
        if one.name == "self":
            continue
        parameters[one.name] = described = {}
        if one.kind is not one.KEYWORD_ONLY:
            described["position"] = position
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
            described["by keyword"] = True
        if isinstance(one.default, str | int | tuple | None):
            described["default"] = repr(one.default)
        if one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            required.append(one.name)
    return {"parameters": parameters, "required": required}


def python_interface():
    found = {}
    for name in api.__all__:
        found[name] = signature(thing := getattr(api, name))
        if inspect.isclass(thing):
            bases = [base.__name__ for base in thing.__mro__[1:]]
            found[name]["is a"] = {base: True for base in bases if base in (*api.__all__, "Exception", "ValueError")}
            for attribute in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - set(dir(Exception)):
                if not attribute.startswith("_"):
                    member = getattr(thing, attribute, None)
                    found[f"{name}.{attribute}"] = signature(member) if inspect.isroutine(member) else {}
    return found


if __name__ == "__main__":
    print(json.dumps({"commands": commands(), "python": python_interface()}))
