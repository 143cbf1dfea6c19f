"""A record layout: the reader, the writer and the reference table, all from one annotated Struct."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from operator import attrgetter, itemgetter
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_type_hints

import msgspec

from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.encodings import decode
from breakdesk.fixedwidth.fields import Field, Text

R = TypeVar("R", bound=msgspec.Struct)
S = TypeVar("S", bound=msgspec.Struct)

# Dates, prices and quantities recur, and converting them is slow, so each field caches this many.
_REMEMBERED_VALUES = 4096


class Derived(NamedTuple):
    """A value that a pure function works out from these fields."""

    function: Callable[..., Any]
    fields: tuple[str, ...]


class Layout(Generic[R]):
    """Reads and writes the Struct `record_type`, whose fields are annotated with a `Field`.

    The fields and the `fillers` must cover columns 1 to `length` exactly once, or the layout cannot be made.
    """

    def __init__(self, record_type: type[R], length: int, fillers: Iterable[tuple[int, int]] = ()) -> None:
        self.record_type, self.length, self.fillers = record_type, length, tuple(fillers)
        hints = get_type_hints(record_type, include_extras=True)
        self.fields: dict[str, Field] = {
            name: next(note for note in get_args(hints[name]) if isinstance(note, Field))
            for name in record_type.__struct_fields__
        }
        self._check_coverage()
        self._slices = {name: slice(field.first - 1, field.last) for name, field in self.fields.items()}
        self._readers = {
            name: field.read if field.secret else lru_cache(_REMEMBERED_VALUES)(field.read)
            for name, field in self.fields.items()
            if type(field) is not Text
        }
        self._read_all = self.reader(*self.fields)
        self._write_all = self._writer()

    def _check_coverage(self) -> None:
        expected = 1
        for first, last in sorted([*self.fillers, *((f.first, f.last) for f in self.fields.values())]):
            if first != expected or last < first:
                raise ValueError(f"{self.record_type.__name__}: columns {first}-{last} follow column {expected - 1}")
            expected = last + 1
        if expected != self.length + 1:
            raise ValueError(f"{self.record_type.__name__}: ends at column {expected - 1}, not {self.length}")

    def slice(self, name: str) -> slice:
        """Where a field's text is in a record."""
        return self._slices[name]

    def pattern(self, **patterns: str) -> re.Pattern[str]:
        """A regular expression for a record whose named fields match these patterns. Each must fill its field."""
        expression, column = "", 1
        for name in sorted(patterns, key=lambda name: self.fields[name].first):
            field = self.fields[name]
            skipped = f".{{{field.first - column}}}+" if field.first > column else ""
            expression, column = f"{expression}{skipped}(?>{patterns[name]})", field.last + 1
        return re.compile(expression, re.DOTALL)

    def finding(self, name: str, rule: str, message: str) -> Finding:
        field = self.fields[name]
        return Finding(columns=(field.first, field.last), field=name, rule=rule, message=message)

    def read(self, text: str) -> R:
        """Raises BadRecord, naming every field that cannot be read."""
        return self.record_type(*self._read_all(text))

    def read_leniently(self, text: str) -> tuple[R, list[Finding]]:
        """The record with None for each field that cannot be read, and a finding for each of those."""
        try:
            return self.read(text), []
        except BadRecord as bad:
            for finding in bad.findings:
                assert finding.field
                text = self.patch(text, **{finding.field: None})
            return self.read(text), list(bad.findings)

    def reader(self, *names: str) -> Callable[[str], list[Any]]:
        """A function that reads only these fields, for a caller that needs a few of them fast."""
        cut = itemgetter(*(self._slices[name] for name in names), slice(0))  # a tuple even if there is one field
        conversions = [(place, self._readers[name]) for place, name in enumerate(names) if name in self._readers]

        def read(text: str) -> list[Any]:
            values = list(map(str.rstrip, cut(text)))
            values.pop()
            try:
                for place, convert in conversions:
                    values[place] = convert(values[place])
            except ValueError:
                raise BadRecord(*self._unreadable(text, names)) from None
            return values

        return read

    def text_reader(self, **sources: str) -> Callable[[str], dict[str, str]]:
        """A function that gives the text of each source field that is not blank, under the name given for it here."""
        steps = [f"if value := {self._cut(field)}.rstrip(): found[{name!r}] = value" for name, field in sources.items()]
        return self._function(["found = {}", *steps, "return found"], {})

    def builder(self, struct_type: type[S], **sources: str | Derived) -> Callable[[str], S]:
        """A function that reads a record straight into another Struct. A value that cannot be read becomes None.

        Each field of the Struct is read from the layout's field of the same name, unless `sources` names another
        field or derives it. A field that is in neither keeps its default. The function is generated from the layout,
        because making rows is most of the work of a replay.
        """
        if unknown := sources.keys() - set(struct_type.__struct_fields__):
            raise ValueError(f"{struct_type.__name__} has no field {', '.join(sorted(unknown))}")
        scope: dict[str, Any] = {"make": struct_type}
        arguments = []
        for field in msgspec.structs.fields(struct_type):
            source = sources.get(field.name, field.name)
            if source == field.name and source not in self.fields:
                if field.required:
                    raise ValueError(f"nothing gives {struct_type.__name__}.{field.name} its value")
                scope[field.name] = field.default
                arguments.append(field.name)
            elif isinstance(source, str) and type(self.fields[source]) is Text:
                arguments.append(f"{self._cut(source)}.rstrip()")
            else:
                function, names = source if isinstance(source, Derived) else Derived(lambda value: value, (source,))
                scope[field.name] = lru_cache(_REMEMBERED_VALUES)(partial(self._derive, function, names))
                arguments.append(f"{field.name}({', '.join(map(self._cut, names))})")
        return self._function([f"return make({', '.join(arguments)})"], scope)

    def _function(self, lines: Iterable[str], scope: dict[str, Any]) -> Callable[[str], Any]:
        """Compiles the body of a function of `text`. No input reaches it: the lines come from the layout alone."""
        scope |= {f"{name}_columns": where for name, where in self._slices.items()}
        exec("\n    ".join(["def read(text):", *lines]), scope)
        function: Callable[[str], Any] = scope["read"]
        return function

    def _cut(self, name: str) -> str:
        """The Python expression for a field's text."""
        return f"text[{self._slices[name].start}]" if self.fields[name].width == 1 else f"text[{name}_columns]"

    def _derive(self, function: Callable[..., Any], names: Sequence[str], *texts: str) -> Any:
        try:
            values = [self.fields[name].read(text.rstrip()) for name, text in zip(names, texts, strict=True)]
        except ValueError:
            return None
        return function(*values)

    def _unreadable(self, text: str, names: Iterable[str]) -> Iterator[Finding]:
        for name in names:
            found = text[self._slices[name]].rstrip()
            try:
                self.fields[name].read(found)
            except ValueError as error:
                yield self._fault(name, "unreadable-field", found, error)

    def _fault(self, name: str, rule: str, value: object, error: ValueError) -> Finding:
        return self.finding(name, rule, f"{'the value' if self.fields[name].secret else repr(str(value))} {error}")

    def as_written(self, text: str) -> dict[str, str]:
        """Every field's text, unconverted."""
        return {name: text[where].rstrip() for name, where in self._slices.items()}

    def from_utf_8(self, data: bytes) -> str:
        """The text of a record whose columns count bytes, with each field padded back to its width in characters."""
        spans = sorted([*self.fillers, *((field.first, field.last) for field in self.fields.values())])
        return "".join(decode(data[first - 1 : last], "utf-8").ljust(last - first + 1) for first, last in spans)

    def filler_text(self, text: str) -> dict[str, str]:
        """Whatever stands in columns that should be blank, by column range."""
        found = ((f"{first}-{last}", text[first - 1 : last].rstrip()) for first, last in self.fillers)
        return {columns: content for columns, content in found if content}

    def write(self, record: R) -> str:
        """Raises BadRecord, naming every value that does not fit. None is written as blanks."""
        text, findings = self.write_leniently(record)
        if findings:
            raise BadRecord(*findings)
        return text

    def write_leniently(self, record: R) -> tuple[str, list[Finding]]:
        """The record with blanks for each value that does not fit, and a finding for each of those."""
        if text := self._write_all(record):
            return text, []
        values = zip(self.fields, msgspec.structs.astuple(record), strict=True)
        return self._overlay("", [(name, value) for name, value in values if value is not None and value != ""])

    def _writer(self) -> Callable[[R], str | None]:
        """Writes a record of plain ASCII that fits in one step, and gives None for any other."""
        fields = sorted(self.fields.items(), key=lambda item: item[1].first)
        template, column = "", 1
        for _, field in fields:
            template, column = f"{template}{' ' * (field.first - column)}%-{field.width}s", field.last + 1
        template += " " * (self.length + 1 - column)
        take = attrgetter(*(name for name, _ in fields), "__class__")  # a tuple even if there is one field
        conversions = [
            (place, field.write if field.secret else lru_cache(_REMEMBERED_VALUES)(field.write))
            for place, (_, field) in enumerate(fields)
            if type(field) is not Text
        ]

        def write(record: R) -> str | None:
            *values, _ = take(record)
            try:
                for place, convert in conversions:
                    values[place] = "" if values[place] is None else convert(values[place])
                "".join(values)  # raises unless each is text by now
            except (ValueError, TypeError):
                return None
            text = template % tuple(values)
            return text if len(text) == self.length and text.isascii() and text.isprintable() else None

        return write

    def patch(self, text: str, /, **values: Any) -> str:
        """A record's text with these fields replaced and all else untouched."""
        text, findings = self._overlay(text, values.items())
        if findings:
            raise BadRecord(*findings)
        return text

    def _overlay(self, text: str, values: Iterable[tuple[str, Any]]) -> tuple[str, list[Finding]]:
        text, findings = text.ljust(self.length), []
        for name, value in values:
            field = self.fields[name]
            width = field.last - field.first + 1
            try:
                written = "" if value is None else field.write(value)
                if len(written) > width:
                    raise ValueError(f"does not fit {width} character{'s' * (width > 1)}")
            except ValueError as error:
                findings.append(self._fault(name, "does-not-fit", value, error))
            else:
                text = f"{text[: field.first - 1]}{written.ljust(width)}{text[field.last :]}"
        return text, findings

    def within(self, encoding: str, text: str) -> tuple[str, list[Finding]]:
        """The record with blanks for each field that this encoding cannot write, and a finding for each of those."""
        findings: list[Finding] = []
        while True:
            try:
                text.encode(encoding)
                return text, findings
            except UnicodeEncodeError as error:
                name = next(name for name, field in self.fields.items() if field.first <= error.start + 1 <= field.last)
            lacks = ValueError(f"has a character that {encoding} lacks")
            findings.append(self._fault(name, "does-not-fit", text[self._slices[name]].rstrip(), lacks))
            text = self.patch(text, **{name: None})

    def reference_table(self) -> str:
        """The layout as a Markdown table."""
        lines = ["| columns | field | kind | meaning |", "|---|---|---|---|"]
        for name, field in sorted(self.fields.items(), key=lambda item: item[1].first):
            columns = str(field.first) if field.width == 1 else f"{field.first}-{field.last}"
            lines.append(f"| {columns} | `{name}` | {field.kind} | {field.about} |")
        return "\n".join(lines)
