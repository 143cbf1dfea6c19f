"""The fourteen functions of section 6.2, against the samples and the guide's own table."""

from datetime import date

import pytest

from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.matching.firm_functions import Rejected
from breakdesk.matching.specialist_functions import NotAllowed
from tests.matching.support import (
    FIRST,
    FIRST_STEP_OUT,
    FRIDAY,
    SECOND,
    THIRD,
    THURSDAY,
    Venue,
    about,
    buy,
    change,
    delete,
    dk,
    outline,
    read,
    sell,
    stamp,
    step_in,
    step_out,
)  # fmt: skip
from tests.support import SAMPLES

FOURTH = "50000004064"
SPECIALISTS_ACTS = {
    "10": lambda screen: screen.accept(THURSDAY, FIRST),
    "11": lambda screen: screen.pair_off(THURSDAY, FIRST, [SECOND]),
    "12": lambda screen: screen.pair_off(THURSDAY, FIRST, [SECOND]),
    "13": lambda screen: screen.pair_off(THURSDAY, FIRST, [SECOND, THIRD, FOURTH]),
    "14": lambda screen: screen.match_summarized(THURSDAY, [FIRST, SECOND, THIRD]),
}


def input_answered_by(text):
    text = EQUITY.patch(text, record_id="B", status="", error_code="", sequence=None, entry_time="")
    return EQUITY.patch(text, control_number="", cua="") if read(text).action == "1" else text


@pytest.mark.parametrize("sample", sorted((SAMPLES / "functions").iterdir()), ids=lambda path: path.name)
def test_sample_byte_for_byte(sample):
    expected = [text for text in (sample / "feed.dat").read_text().splitlines() if text.startswith("QTCQ")]
    venue = Venue(numbers_run_on=True)
    sent = [text for answer in expected if answer[5] == "D" for text in venue.send(input_answered_by(answer))]
    if act := SPECIALISTS_ACTS.get(sample.name[:2]):
        venue.open(FRIDAY)  # the samples' specialist acts on trade date, which section 1.3 bars
        sent += act(venue.specialist())
    assert sent == expected


@pytest.mark.parametrize(
    ("earlier", "typed", "expected"),
    [
        ([], buy(), ["ALDR A1U", "BRCH F1A"]),
        ([buy()], sell(), ["BRCH F3A", "BRCH A1C", "ALDR F2C"]),
        ([buy()], change(new_quantity=900), ["ALDR A2U", "BRCH F4A"]),
        ([buy(), sell(quantity=900)], change(new_quantity=900), ["ALDR F3A", "ALDR A2C", "BRCH F3A", "BRCH F2C"]),
        ([buy()], change(new_contra_firm="CEDR"), ["ALDR A2U", "BRCH F3A", "CEDR F1A"]),
        ([buy(), sell("CEDR")], change(new_contra_firm="CEDR"), ["ALDR F3A", "ALDR A2C", "BRCH F3A", "CEDR F2C"]),
        ([buy()], delete(), ["ALDR A3U", "BRCH F3A"]),
        ([buy()], stamp(), ["ALDR F2C", "BRCH A4C"]),
        ([buy()], dk(), ["ALDR F2U", "BRCH A4A"]),
        ([step_out()], about("4", step_in, reject_stamp="A"), ["ALDR F2C", "BRCH A4C"]),
    ],
)
def test_from_a_terminal(earlier, typed, expected):
    venue = Venue()
    for text in earlier:
        venue.send(text)
    assert outline(venue.engine.type_in(typed, venue.now)) == expected


def test_a_terminal_has_its_own_prefix_and_sees_its_own_rejections():
    venue = Venue()
    with pytest.raises(Rejected, match="06"):
        venue.engine.type_in(buy(symbol="NOPE"), venue.now)
    added = read(venue.engine.type_in(buy(), venue.now)[0])
    assert (added.control_number, added.sequence, added.firm_sequence) == ("90000001064", 1, "")


def test_level_2_hears_only_answers_about_equities():
    venue = Venue(level_2=["0202"])
    assert outline(venue.send(buy())) == ["ALDR D1U"]
    sent = venue.send(sell())
    assert outline(sent) == ["BRCH D1C", "ALDR E2C"]
    assert read(sent[0]).sequence == 1
    assert outline(venue.send(step_out())) == ["ALDR D1U", "BRCH E1A"]


def test_the_contra_hears_of_a_change_mirrored_and_without_the_firms_own_details():
    own = {"new_entering_firm": "DSK2", "comment_2": "OURS", "account_type": "P", "order_id": "BR 0123"}
    answer, advice = map(read, Venue().send(buy(), change(new_side="S", major_badge="3333", reversal="R", **own)))
    assert {name: getattr(answer, name) for name in own} == own
    assert (advice.side, advice.new_side, advice.contra_badge, advice.reversal) == ("S", "B", "3333", "R")
    assert not any(getattr(advice, name) for name in (*own, "major_badge"))


def test_asterisks_clear():
    venue = Venue()
    venue.send(buy(settlement="CA", inhibitor="I", comment_2="CALL"))
    venue.send(change(settlement="CA", new_settlement="**", inhibitor="*", comment_2="*"))
    [row] = venue.evening("ALDR")
    assert (row.settlement, row.inhibitor, row.comment_2) == ("", "", "")


def test_a_new_price_with_no_code_is_read_by_the_code_that_the_firm_sent():
    venue = Venue()
    answer = venue.answer(buy(), change(price=405000, price_code="4", new_price=406000))
    assert (answer.price_code, answer.new_price) == ("4", 406000)
    assert venue.answer(sell(price=4060)).cua == "C"


def test_a_control_number_may_lack_its_julian_day():
    answer = Venue().answer(buy(), delete(control_number=FIRST[:8]))
    assert (answer.status, answer.control_number) == ("A", FIRST)


def test_a_dk_outlasts_a_change_but_does_not_bind_a_new_contra():
    venue = Venue()
    assert venue.answer(buy(), dk(), change(new_quantity=900), stamp(quantity=900)).error_code == "38"
    assert venue.answer(change(quantity=900, new_contra_firm="CEDR"), stamp(firm="CEDR", quantity=900)).cua == "C"


def test_a_firm_may_face_itself():
    venue = Venue()
    assert outline(venue.send(buy(contra_firm="ALDR"))) == ["ALDR D1U", "ALDR E1A"]
    assert outline(venue.send(stamp(firm="ALDR"))) == ["ALDR E2C", "ALDR D4C"]


def next_day(*adds, **options):
    venue = Venue(**options)
    venue.send(*adds)
    venue.open(FRIDAY)
    return venue


def test_pair_off_against_twelve_with_nothing_left_over():
    venue = next_day(buy(quantity=1200), *(sell("CEDR", contra_firm="ELM", quantity=100) for _ in range(12)))
    sent = venue.specialist().pair_off(THURSDAY, FIRST, [f"5{serial:07}064" for serial in range(2, 14)])
    parts = [(one.quantity, one.pair_off_number, one.pair_off_total) for one in map(read, sent) if one.action == "1"]
    assert parts == [(100, f"{number:02}", "12") for number in range(1, 13)]
    assert len(venue.engine.sides) == 0


def test_what_is_left_of_a_pair_off_can_still_match():
    venue = next_day(buy(quantity=300), sell("CEDR", contra_firm="ELM"))
    venue.specialist().pair_off(THURSDAY, FIRST, [SECOND])
    assert venue.answer(buy("ELM", contra_firm="CEDR", quantity=700)).cua == "C"


@pytest.mark.parametrize(
    ("adds", "act", "why"),
    [
        ([buy(inhibitor="I")], "10", "ALDR has inhibited"),
        ([buy(), sell("CEDR", inhibitor="I")], "11", "CEDR has inhibited"),
        ([buy(), sell()], "10", "not an uncompared equity side"),
        ([buy(symbol="ZINC")], "10", "not the specialist in ZINC"),
        ([buy(), buy("CEDR")], "11", "paired only with sells"),
        ([buy(), sell("CEDR", price=4051)], "11", "differ in symbol, price"),
        ([buy(), *(sell("CEDR", quantity=400) for _ in range(3))], "13", "200 shares more"),
        ([buy(), buy(), sell(quantity=1900)], "14", "shares bought and the shares sold differ"),
        ([buy(), buy(), sell("CEDR", quantity=2000)], "14", "same buyer and the same seller"),
        ([buy()], lambda screen: screen.pair_off(THURSDAY, FIRST, [SECOND] * 13), "1 to 12 others"),
        ([buy(), sell("CEDR", quantity=100)], lambda screen: screen.pair_off(THURSDAY, FIRST, [SECOND] * 2), "twice"),
        ([step_out()], lambda screen: screen.accept(THURSDAY, FIRST_STEP_OUT), "not an uncompared equity side"),
        ([buy()], lambda screen: screen.accept(date(2026, 3, 4), FIRST), "not an uncompared equity side"),
    ],
)
def test_the_specialist_is_refused(adds, act, why):
    venue = next_day(*adds, specialists={"ZINC": "ELM"})
    still_open = len(venue.engine.sides)
    with pytest.raises(NotAllowed, match=why):
        SPECIALISTS_ACTS.get(act, act)(venue.specialist())
    assert len(venue.engine.sides) == still_open
    assert read(venue.send(buy(symbol="BOLT"))[0]).sequence == 1


def test_the_specialist_can_change_nothing_on_trade_date():
    venue = Venue()
    venue.send(buy())
    with pytest.raises(NotAllowed, match="trade date"):
        venue.specialist().accept(THURSDAY, FIRST)
