"""The rules by which trades match, and the breaks that are left."""

import random
from collections import Counter
from datetime import date, time
from decimal import Decimal

import pytest

from breakdesk.api import Execution, Firm, Firms, tie_out

DAY = date(2026, 3, 9)


def trade(name, at="10:00:00", quantity=100, price="10.00", **other):
    terms = {"trade_date": DAY, "side": "buy", "symbol": "ACME", "contra": "ELM"} | other
    moment = time.fromisoformat(at) if at else None
    return Execution(
        execution_id=name, execution_time=moment, quantity=Decimal(quantity), price=Decimal(price), **terms
    )


def breaks(ours, theirs, **options):
    found = tie_out(ours, theirs, **options).breaks
    return sorted(" ".join([one.cause, *(each.execution_id for each in (*one.ours, *one.theirs))]) for one in found)


def quiet_day(prefix):
    """Enough matches to show that the two clocks agree."""
    return [trade(f"{prefix}{n}", f"09:{n + 30}:00", symbol=f"Q{n}") for n in range(25)]


@pytest.mark.parametrize(
    ("difference", "cause", "at_stake"),
    [
        ({"price": "10.09"}, "price", "9.00"),
        ({"quantity": 1000}, "quantity", "9000.00"),
        ({"side": "sell"}, "side", "1000.00"),
        ({"symbol": "ACMF"}, "symbol", "1000.00"),
        ({"cusip": "00999B100"}, "symbol", "1000.00"),
        ({"contra": "FIR"}, "contra", "1000.00"),
        ({"trade_date": date(2026, 3, 6)}, "date", "1000.00"),
        ({"settlement_date": date(2026, 3, 11)}, "date", "1000.00"),
        ({"side": "sell", "price": "10.01"}, "side", "1000.00"),
        ({"rejection": "rejected by NSCC"}, "rejected", "1000.00"),
    ],
)
def test_a_break_is_named_after_the_field_that_differs(difference, cause, at_stake):
    both = {"cusip": "00999A100", "settlement_date": date(2026, 3, 10)}
    [found] = tie_out([trade("E", **both)], [trade("C", **both | difference)]).breaks
    assert (found.cause, str(found.at_stake), len(found.ours), len(found.theirs)) == (cause, at_stake, 1, 1)


@pytest.mark.parametrize(
    "theirs",
    [
        trade("C", "15:59:00"),
        trade("C", None),
        trade("C", price="10.000000"),
        trade("C", contra=""),
        trade("C", contra="XELM", contra_parties=("XELM", "0505", "ELM")),
        trade("C", contra="505"),
        trade("C", contra="XELM", contra_parties=("XELM", "00000505")),
        trade("C", symbol="", cusip="00999A100"),
    ],
)
def test_what_is_no_difference(theirs):
    assert breaks([trade("E")], [theirs], firms=Firms([Firm("ELM", "0505")])) == []


def test_the_mark_before_a_suffix_is_no_difference():
    assert breaks([trade("E", symbol="ACME.B")], [trade("C", symbol="ACME B")]) == []


def test_the_tolerance_includes_its_edge():
    sides = [trade("E")], [trade("C", price="10.005")]
    assert breaks(*sides, price_tolerance=Decimal("0.005")) == []
    assert breaks(*sides, price_tolerance=Decimal("0.004")) == ["price E C"]


def test_a_shared_id_pairs_whatever_else_differs():
    assert breaks([trade("1")], [trade("1", "15:00:00", 7, "99", symbol="ZZZ")]) == ["symbol 1 1"]
    crossed = [trade("1"), trade("2", price="11")], [trade("1", price="11"), trade("2")]
    assert breaks(*crossed) == ["price 1 1", "price 2 2"]


@pytest.mark.parametrize("missing", [0, 20])
def test_row_numbers_of_two_systems_are_not_shared_ids(missing):
    terms = [{"symbol": f"S{n}", "price": 10 + n} for n in range(30)]
    ours = [trade(str(n), **each) for n, each in enumerate(terms)]
    theirs = [trade(str(n), **each) for n, each in enumerate(terms[:missing] + terms[missing + 1 :])]
    assert breaks(ours, theirs) == [f"only-ours {missing}"]


def test_ids_may_begin_again_each_day():
    days = [trade("1"), trade("1", symbol="ZZZ", trade_date=date(2026, 3, 10))]
    assert breaks(days, days[::-1]) == []


def test_of_equal_trades_the_nearest_in_time_match():
    ours = [trade("E1", "10:00:00"), trade("E2", "12:00:00"), trade("E3", "14:00:00")]
    assert breaks(ours, [trade("C3", "14:00:01"), trade("C1", "10:00:01")]) == ["only-ours E2"]


def test_pieces_match_their_whole_on_either_side():
    pieces = [trade("P1", quantity=100), trade("P2", "13:00:00", 200), trade("X", "10:00:01", 70)]
    assert breaks([trade("W", quantity=300)], pieces) == ["only-theirs X"]
    assert breaks(pieces, [trade("W", quantity=300)]) == ["only-ours X"]


@pytest.mark.parametrize(("price", "matches"), [("10.0067", True), ("10.01", True), ("10.0066", False), ("10", False)])
def test_an_average_price_is_rounded_at_its_own_places(price, matches):
    pieces = [trade("P1"), trade("P2", quantity=200, price="10.01")]
    assert (breaks(pieces, [trade("W", quantity=300, price=price)]) == []) == matches


def test_orders_of_many_fills_match_blocks_booked_after_the_close():
    fills = [
        trade(f"F{n}", f"11:{n // 2:02}:00", 100 + n % 2, 10 + n % 2 * 5 + n // 2 % 2, order_id=f"O{n % 2}")
        for n in range(80)
    ]
    blocks = [trade("B0", "16:30:00", 4000, "10.50"), trade("B1", "16:30:00", 4040, "15.50")]
    assert breaks(fills + quiet_day("E"), blocks + quiet_day("C")) == []


def test_a_long_run_of_fills_matches_its_block():
    fills = [trade(f"F{n}", f"11:{n:02}:00", price=10 + n % 2) for n in range(41)]
    assert breaks(fills, [trade("B", "11:00:00", 4000, "10.50")]) == ["only-ours F40"]


def test_the_earlier_of_two_is_matched_even_if_the_later_is_nearer():
    assert breaks([trade("D", "10:00:03"), trade("E")], [trade("C", "10:00:03")]) == ["duplicate D"]
    assert breaks([trade("E")], [trade("D", "10:00:03"), trade("C")]) == ["duplicate D"]
    assert breaks([trade("E"), trade("L", "10:05:00")], [trade("C")]) == ["only-ours L"]


def test_a_row_booked_twice_is_a_duplicate():
    assert breaks([trade("E"), trade("E")], [trade("E")]) == ["duplicate E"]


def test_a_trade_submitted_again_leaves_its_rejection_alone():
    theirs = [trade("R", rejection="rejected by NSCC"), trade("C", "11:00:00")]
    assert breaks([trade("E")], theirs) == ["rejected R"]


def test_where_clocks_agree_trades_hours_apart_that_differ_are_two_trades():
    ours, theirs = [trade("E")], [trade("C", "15:00:00", price="10.05")]
    assert breaks(ours, theirs) == ["price E C"]
    assert breaks(ours + quiet_day("E"), theirs + quiet_day("C")) == ["only-ours E", "only-theirs C"]


@pytest.mark.parametrize("name", ["E", ""])
def test_a_break_keeps_its_id_when_lines_move_and_their_side_arrives(name):
    [before] = tie_out([trade(name, file="monday.csv", line=2)], []).breaks
    ours = [trade("N", symbol="NEW"), trade(name, price="10.0", file="again.csv", line=3)]
    [after] = tie_out(ours, [trade("M", symbol="NEW"), trade("C", price="10.01")]).breaks
    assert (before.cause, after.cause, after.id) == ("only-ours", "price", before.id)


def test_look_alikes_without_times_or_ids_are_all_paired():
    ours, theirs = [trade("", None)] * 500, [trade("", None, price="10.01")] * 500
    found = tie_out(ours, theirs).breaks
    assert (Counter(one.cause for one in found), len({one.id for one in found})) == ({"price": 500}, 500)


def crowded_side(chance, name):
    """Few values for each field, so that every rule has work to do."""
    return [
        trade(
            chance.choice([f"{name}{line}", f"{name}{line}", "", str(chance.randrange(8))]),
            chance.choice([None, *(f"10:0{chance.randrange(4)}:0{second}" for second in range(5))]),
            chance.choice([100, 100, 200, 300]),
            chance.choice(["10", "10", "10.01", "10.005"]),
            side=chance.choice(["buy", "buy", "sell"]),
            symbol=chance.choice(["ACME", "ACME", "ZZZ"]),
            contra=chance.choice(["ELM", "ELM", "FIR", ""]),
            trade_date=chance.choice([DAY] * 5 + [date(2026, 3, 10)]),
            rejection=chance.choice([""] * 12 + ["rejected"]),
            file=name,
            line=line,
        )
        for line in range(chance.randrange(40))
    ]


@pytest.mark.parametrize("seed", range(150))
def test_every_trade_is_matched_or_in_exactly_one_break_in_any_order(seed):
    chance = random.Random(seed)
    ours, theirs, tolerance = (
        crowded_side(chance, "E"),
        crowded_side(chance, "C"),
        Decimal(chance.choice(["0", ".005"])),
    )
    result = tie_out(ours, theirs, price_tolerance=tolerance)
    groups = [*result.matches(), *result.breaks]
    assert Counter(each for group in groups for each in group.ours) == Counter(ours)
    assert Counter(each for group in groups for each in group.theirs) == Counter(theirs)
    assert len({one.id for one in result.breaks}) == len(result.breaks)
    for match in result.matches():
        both = match.ours + match.theirs
        quantity = sum(each.quantity for each in match.ours)
        assert quantity == sum(each.quantity for each in match.theirs)
        assert {(each.trade_date, each.side, each.symbol, each.rejection) for each in both} == {
            (both[0].trade_date, both[0].side, both[0].symbol, "")
        }
        difference = sum(each.money for each in match.ours) - sum(each.money for each in match.theirs)
        assert abs(difference) <= quantity * (tolerance if len(both) == 2 else Decimal("0.005"))

    shuffled = tie_out(chance.sample(ours, len(ours)), chance.sample(theirs, len(theirs)), price_tolerance=tolerance)
    assert [(one.id, one.cause) for one in shuffled.breaks] == [(one.id, one.cause) for one in result.breaks]
