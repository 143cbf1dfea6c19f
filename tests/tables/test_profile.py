import io
import tomllib

import click
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.findings import Refused
from breakdesk.tables.profile import Profile, UnknownHeadings, read_profile
from breakdesk.tables.reader import TableReader, read_table
from breakdesk_services.cli.inputs import profile_option
from tests.fixedwidth.forms import source

EXPORT = 'Blotter of 5 March 2026\n"Ticker, US",B/S,Qty,When,Desk\nACME,by,100,2026-03-05 10:00,A\nBOLT,SL,5,,B\n'
PROFILE = """
time_zone = "America/Chicago"
[columns]
symbol = "ticker, us"
side = "B/S"
quantity = "Qty"
trade_date = "When"
execution_time = "When"
[values.side]
BY = "buy"
[constants]
account = 17
desk = "ignored, since the table has it"
"""
REQUIRED, OPTIONAL = ["symbol", "side", "quantity"], ["trade_date", "execution_time", "account", "desk"]


def profile(text):
    return read_profile(source(text.encode() if isinstance(text, str) else text, "p.toml"))


def rows(data, mapping, **more):
    table = source(data.encode() if isinstance(data, str) else data, "t.csv")
    return [row.cells for row in read_table(table, REQUIRED, profile=mapping, optional=OPTIONAL, **more)]


def test_a_profile_maps_headings_words_and_constants():
    first, second = rows(EXPORT, profile(PROFILE))
    assert first == {
        "symbol": "ACME",
        "side": "buy",
        "quantity": "100",
        "trade_date": "2026-03-05 10:00",
        "execution_time": "2026-03-05 10:00",
        "account": "17",
        "desk": "A",
    }
    assert second["side"] == "SL"
    assert profile(PROFILE).zone.key == "America/Chicago"
    assert Profile().zone.key == "America/New_York"


def test_a_profile_maps_a_workbook_and_a_constant_meets_a_required_column():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Ticker", "Side"])
    book.active.append(["ACME", "buy"])
    book.save(data)
    mapping = Profile(columns={"symbol": "Ticker"}, constants={"quantity": "1"})
    assert rows(data.getvalue(), mapping) == [{"symbol": "ACME", "side": "buy", "quantity": "1"}]


def test_a_mapped_heading_wins_over_one_that_has_our_name():
    mapping = Profile(columns={"quantity": "Filled"})
    assert rows("symbol,side,quantity,Filled\nA,buy,100,40\n", mapping)[0]["quantity"] == "40"


def test_words_that_differ_only_in_case_stay_apart():
    mapping = Profile(values={"side": {"s": "sell", "S": "short"}})
    assert [row["side"] for row in rows("symbol,side,quantity\nA,s,1\nA,S,1\n", mapping)] == ["sell", "short"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_as_notepad_saves_it(encoding):
    assert profile(PROFILE.replace("\n", "\r\n").encode(encoding)) == profile(PROFILE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[colums]", "p.toml, colums: .*is it columns"),
        ("[columns\n", "p.toml: this is not TOML: .*line 1"),
        ('time_zone = "EST"', "p.toml, time_zone: 'EST' is not UTC or a zone"),
        ('columns = "a"', r"p.toml, columns: must be a section"),
        ('[values]\nBY = "buy"', "p.toml, values.BY: must be a section"),
        ('[columns]\nside = "a"\nSide = "b"', "p.toml, columns.Side: is given twice"),
        (PROFILE.replace("quantity =", "quantty ="), "p.toml, columns.quantty: .*is it quantity"),
        ('[columns]\nQty = "quantity"', "p.toml, columns.qty: .*our column first"),
        (PROFILE.replace('"Qty"', '"Qtty"'), "p.toml, columns.quantity: t.csv has no heading 'Qtty'; is it Qty"),
        (PROFILE.replace('date = "When"', 'date = "Whenn"'), "columns.trade_date: t.csv has no heading 'Whenn'"),
        (PROFILE.replace('side = "B/S"', ""), "t.csv: found no header line with the columns side; add them to p.toml"),
        ("#" * (1 << 18), "under 256 KB"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_wrong_profile_is_refused_by_file_and_key(text, message):
    with pytest.raises(Refused, match=message):
        rows(EXPORT, profile(text))


def test_one_profile_can_serve_two_files():
    mapping = Profile(columns={"symbol": "Ticker", "desk": "Team"})
    table = TableReader(source(b"Ticker\nACME\n"), ["symbol"], profile=mapping, optional=["desk"])
    assert (table.headings, [row.cells for row in table]) == (["Ticker"], [{"symbol": "ACME"}])


def test_unknown_headings_are_refused_with_a_profile_that_reads_the_table():
    synonyms = {"symbol": ["Ticker US"], "side": ["B/S"], "quantity": ["Shares", "qty"]}
    with pytest.raises(UnknownHeadings) as refusal:
        rows(EXPORT, Profile(), synonyms=synonyms)
    starter = refusal.value.starter
    assert tomllib.loads(starter)["columns"] == {
        "symbol": "Ticker, US",
        "side": "B/S",
        "quantity": "Qty",
        "desk": "Desk",
    }
    assert "#   When" in starter
    assert [row["symbol"] for row in rows(EXPORT, profile(starter))] == ["ACME", "BOLT"]


def test_a_row_of_data_is_never_shown_as_headings():
    with pytest.raises(Refused) as refusal:
        rows("ACME,buy,SSN 123-45-6789\n", Profile())
    assert not isinstance(refusal.value, UnknownHeadings)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\ufeff\x85")))
def test_a_saved_profile_reads_back_the_same(text):
    saved = Profile(
        file="p.toml", columns={"side": text}, values={"side": {text: "buy"}}, options={"a": [text], "b": True}
    )
    assert profile(saved.to_toml()) == saved


@click.command()
@click.option("--broker", required=True)
@click.option("--from", "first", type=click.Choice(["a", "b"]))
@click.option("--symbol", multiple=True)
@click.option("--drop-fractions", is_flag=True)
@profile_option()
@profile_option("--other-profile", own=["date_order"])
def command(profile, other_profile, **flags):
    return flags


def flags(tmp_path, options, *arguments):
    (tmp_path / "p.toml").write_text("[options]\n" + options)
    return command.main([*arguments, "--profile", str(tmp_path / "p.toml")], standalone_mode=False)


def test_options_are_defaults_that_the_command_line_overrides(tmp_path):
    options = 'broker = "0101"\nfrom = "a"\nsymbol = "ACME"\ndrop-fractions = true'
    expected = {"broker": "0101", "first": "b", "symbol": ("ACME",), "drop_fractions": True}
    assert flags(tmp_path, options, "--from", "b") == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ('brokr = "1"', "p.toml, options.brokr: .*is it broker"),
        ('from = "c"', "p.toml, options.from: 'c' is not one of"),
        ('broker = ["1", "2"]', "options.broker: must be one value"),
        ('broker = "1"', "options.broker: another profile gives it a different value"),
    ],
)
def test_a_wrong_option_is_refused(tmp_path, options, message):
    (tmp_path / "other.toml").write_text('[options]\nbroker = "2"\ndate_order = "dmy"')
    with pytest.raises(Refused, match=message):
        flags(tmp_path, options, "--other-profile", str(tmp_path / "other.toml"))
