"""FIX drop copies and NSCC's trade capture output, as engines log them."""

import io
import itertools
from datetime import date, time

import pytest

from breakdesk.feeds.executions.corrections import apply_changes
from breakdesk.feeds.executions.files import SideReader, parse_message
from breakdesk.feeds.executions.fix import MAX_MESSAGE_LENGTH, read_messages
from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source

FILL = "35=8|49=VENUE|52=20260309-14:00:00|17=E1|150=F|54=1|55=ACME|32=100|31=10.5"
CLEARED = (
    "35=AE|49=NSCC|52=20260309-14:00:00|571=1|487=0|55=ACME|22=4|48=US00999A1007|32=100|31=10.500000|75=20260309"
    "|60=100000250|64=20260310|54=B|66=C1|751=0"
)
PARTIES = "|453=4|448=0101|452=04|448=ALDR|452=01|448=0505|452=18|448=ELM|452=37"


def message(base, changes="", more="", version="FIX.4.4"):
    """With a right length and checksum. A change to an empty value leaves the tag out."""
    fields = dict(field.split("=") for field in f"{base}|{changes}".strip("|").split("|"))
    body = "|".join(f"{tag}={value}" for tag, value in fields.items() if value) + more + "|"
    text = f"8={version}|9={len(body)}|{body}".replace("|", "\x01")
    return f"{text}10={sum(text.encode()) % 256:03}\x01"


def read(*messages, senders=()):
    findings = []
    reader = SideReader(findings.append, senders=senders)
    reader.read(Source("log", io.BytesIO("\n".join(messages).encode()), findings.append))
    return reader.executions(), findings


def standing(*messages):
    """The same in every order, and with every message repeated."""
    reports = [parse_message(text) for text in messages]
    results = [apply_changes([*order, *order]) for order in itertools.permutations(reports)]
    assert results == [apply_changes(reports)] * len(results)
    executions, findings = results[0]
    return [f"{one.execution_id} {one.quantity}" for one in executions] + [finding.rule for finding in findings]


@pytest.mark.parametrize("separator", ["\x01", "|", "^A", " | ", "<SOH>"])
@pytest.mark.parametrize("between", ["", "\r\n", "\n2026-03-09 10:00:00 INFO FIX.4.4:VENUE->ALDR: "])
def test_logs_are_read_wherever_the_chunks_end(separator, between):
    sent = [message(FILL), message("35=0|49=VENUE"), message(FILL, "17=E2", version="FIXT.1.1")]
    log = "starting\n" + between.join(text.replace("\x01", separator) for text in sent)
    expected = [(1, 2, sent[0]), (3, 2 + 2 * between.count("\n"), sent[2])]
    for chunks in [log], list(log):
        assert list(read_messages("log", chunks, pytest.fail)) == expected


@pytest.mark.parametrize(
    ("changes", "counts"),
    [("150=1", 1), ("150=2|20=0", 1), ("150=|20=0", 1), ("150=2|32=0", 0), ("150=0", 0), ("150=I", 0), ("20=3", 0)],
)
def test_what_is_an_execution(changes, counts):
    assert len(read(message(FILL, changes))[0]) == counts


def test_a_fills_terms():
    changes = "54=5|65=B|60=20260710-00:30:00.123456789|375=ELM|37=O1|11=K1|1=ACCT|22=1|48=00999A100|64=20260710"
    [fill], findings = read(message(FILL, changes))
    assert (fill.trade_date, fill.execution_time) == (date(2026, 7, 9), time(20, 30, 0, 123456))
    assert (fill.side, fill.symbol, fill.contra, fill.cusip, findings) == ("sell", "ACME B", "ELM", "00999A100", [])
    assert (fill.order_id, fill.client_order_id, fill.account) == ("O1", "K1", "ACCT")
    assert read(message(FILL, "75=20260306"))[0][0].trade_date == date(2026, 3, 6)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (["43=Y|52=20260310-14:00:00|122=20260309-14:00:00"], ["E1 100"]),
        (["52=20260310-14:00:00"], ["E1 100", "E1 100"]),
        (["32=200|52=20260309-15:00:00"], ["E1 100", "conflicting-execution"]),
        (["17=B|19=E1|150=H"], []),
        (["17=B|19=E1|150=2|20=1|52=20260310-14:00:00"], []),
        (["17=B|19=E1|150=H|49=OTHER"], ["E1 100", "unknown-execution"]),
        (["17=K|19=E1|150=G|32=200"], ["E1 200"]),
        (["17=E1|19=E1|20=2|32=200"], ["E1 200"]),
        (["17=K|19=E1|150=G|32=200", "17=J|19=K|150=G|32=300"], ["E1 300"]),
        (["17=K|19=E1|150=G|32=200|34=9", "17=J|19=E1|150=G|32=300|34=10"], ["E1 300"]),
        (["17=K|19=E1|150=G|32=200", "17=B|19=K|150=H"], []),
        (["17=K|19=J|150=G", "17=J|19=K|150=G"], ["E1 100", "unknown-execution", "unknown-execution"]),
    ],
)
def test_repeats_busts_and_corrections_of_a_fill(changes, expected):
    assert standing(message(FILL), *(message(FILL, change) for change in changes)) == expected


def test_a_correction_on_the_next_day_keeps_the_trades_date_and_time():
    [fill], _ = read(message(FILL), message(FILL, "17=K|19=E1|150=G|31=11|52=20260310-18:00:00"))
    assert (fill.trade_date, fill.execution_time, fill.price) == (date(2026, 3, 9), time(10), 11)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (["571=2|487=4"], []),
        (["571=2|487=4|66=C2|526=C1"], []),
        (["571=2|487=2|32=200", "571=3|487=2|32=300"], ["C1 300"]),
        (["571=2|487=2|32=200|66=C2|526=C1", "571=3|487=2|32=300|66=C2"], ["C1 300"]),
        (["571=2|487=4|66=C9"], ["C1 100", "unknown-execution"]),
        (["571=2|487=4|751=8"], ["C1 100", "rejected-change"]),
        (["571=0|751=30|32=7"], ["C1 100"]),
        (["571=2|66="], ["2 100", "C1 100"]),
    ],
)
def test_nsccs_replacements_reversals_and_rejections(changes, expected):
    assert standing(message(CLEARED), *(message(CLEARED, change) for change in changes)) == expected


def test_a_cleared_trades_terms():
    [one, pending], _ = read(message(CLEARED, more=PARTIES), message(CLEARED, "66=C2|751=32|64=99991231|60=990000"))
    assert (one.side, one.cusip, one.contra, one.contra_parties) == ("buy", "00999A100", "ELM", ("ELM", "0505"))
    assert (one.execution_time, one.settlement_date) == (time(10, 0, 0, 250_000), date(2026, 3, 10))
    assert pending.rejection == "pending at NSCC: a value that may be erroneous (code 32)"
    assert pending.settlement_date is None


def test_bad_messages_are_findings_with_line_and_tag():
    edited = [message(FILL, f"17=X{n}").replace("ACME", "ACMF") for n in range(2)]
    executions, findings = read(message(FILL, "31=1e3|54=8"), message(FILL)[:-20], *edited)
    assert len(executions) == 2
    assert [(finding.file, finding.field or finding.rule) for finding in findings] == [
        ("log, line 3", "fix-checksum"),
        ("log, line 1", "Side (54)"),
        ("log, line 1", "LastPx (31)"),
        ("log, line 2", "cut-message"),
    ]


def test_bad_messages_on_one_line_are_told_apart_and_counted():
    findings, log = [], message(FILL) + message(FILL, "31=x|54=x") + message(FILL, "31=x")
    reader = SideReader(findings.append)
    reader.read(Source("log", io.BytesIO(log.encode())))
    assert ([finding.record for finding in findings], reader.unreadable) == ([2, 2, 3], 2)


def test_logins_are_not_kept():
    log = message("35=A|553=ann|554=secret") + message(FILL, "554=secret", "|95=13|96=secret|secret")
    [kept] = read_messages("log", [log], pytest.fail)
    assert "secret" not in kept.text
    assert parse_message(kept.text).execution.quantity == 100


def test_a_fill_logged_on_two_hops_asks_for_a_sender():
    hops = message(FILL), message(FILL, "49=ROUTER")
    assert "(ROUTER, VENUE)" in read(*hops)[1][0].message
    executions, findings = read(*hops, senders=["VENUE"])
    assert (len(executions), findings) == (1, [])
    with pytest.raises(Refused, match="the senders are: ROUTER, VENUE"):
        read(*hops, senders=["VENU"])


def test_an_endless_message_is_refused_without_reading_on():
    chunks = itertools.chain(["8=FIX.4.4|9=5|35=8|58="], itertools.repeat("x" * 65_536))
    with pytest.raises(Refused, match=f"{MAX_MESSAGE_LENGTH:,}"):
        list(read_messages("log", chunks, pytest.fail))
