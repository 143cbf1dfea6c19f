"""Why it broke."""

from datetime import date, time
from decimal import Decimal
from random import Random

import pytest

from breakdesk.desk.display import why
from breakdesk.feeds.ocs.rows import EquityRow
from breakdesk.reconciliation.suggestions import suggest
from tests.desk.scene import DAY, row_id, step_out


def first_for(caller, subject):
    [item] = (item for item in caller.read("breaks")["breaks"] if item["id"] == subject)
    first = item["suggestions"][0]
    others = sorted(other["control_number"] for other in first["others"])
    return first["cause"], others, first["fields"], Decimal(first["at_stake"])


@pytest.mark.parametrize(
    ("theirs", "cause", "field", "at_stake"),
    [
        ({"price": "40.35"}, "price", "price", 50),
        ({"quantity": 400}, "quantity", "quantity", 4025),
        ({"side": "buy"}, "side", "side", 20125),
        ({"symbol": "BOLT"}, "symbol", "symbol", 20125),
        ({"firm": "CEDR", "major_badge": "2002"}, "contra", "contra", 20125),
        ({"trade_date": date(2026, 3, 4)}, "date", "trade_date", 20125),
        ({"settlement": "CA"}, "terms", "settlement", 20125),
        ({"major_badge": "2009"}, "badges", "contra_badge", 20125),
    ],
)
def test_each_cause_is_named_with_its_field_and_its_money(scene, ana, theirs, cause, field, at_stake):
    ours, other = scene.add(), scene.add(**{"firm": "BRCH", "contra": "ALDR"} | theirs)
    assert first_for(ana, row_id(ours)) == (cause, [other], [field], at_stake)


def test_several_rows_add_up_to_one(scene, ana):
    whole, *pieces = scene.add(), *(scene.add("BRCH", "ALDR", quantity=shares) for shares in (100, 150, 250))
    scene.add("BRCH", "ALDR", quantity=300)
    assert first_for(ana, row_id(whole))[:2] == ("split", pieces)
    assert first_for(ana, row_id(pieces[1], "A"))[:2] == ("split", [whole])
    assert "We have 500; they have 100 + 150 + 250." in ana.get("/break", subject=row_id(whole)).text


def test_a_repeat_of_a_compared_side_is_a_duplicate_but_a_later_equal_order_is_not(scene, ana):
    original, _, repeat = scene.add(), scene.add("BRCH", "ALDR"), scene.add()
    later = scene.add(execution_time=time(11, 40))
    assert first_for(ana, row_id(repeat))[:2] == ("duplicate", [original])
    assert first_for(ana, row_id(later))[:2] == ("alone", [])


def test_step_outs_that_differ_in_net_money(scene, ana):
    ours = scene.enter("ALDR", "add", step_out())
    theirs = scene.enter("BRCH", "add", step_out("BRCH", "ALDR", net_money=Decimal("40130.46")))
    assert first_for(ana, row_id(ours, product="step-out")) == ("price", [theirs], ["net_money"], 7)


def test_only_the_firms_own_book_is_used(scene, ana):
    ours = scene.add()
    scene.add("BRCH", "CEDR", contra_badge="1001")
    assert first_for(ana, row_id(ours)) == ("alone", [], [], 20125)


def row(serial, status, price, quantity=500, at="101500", **more):
    terms = "buy", "ACME", Decimal(quantity), Decimal(price), "BRCH"
    return EquityRow("ALDR", DAY, f"5{serial:07}064", status, *terms, execution_time=at, **more)


def test_a_row_is_not_given_the_side_that_another_needs():
    rows = [row(1, "uncompared", "40.25"), row(2, "uncompared", "40.26", 900), row(3, "advisory", "40.26")]
    rows.append(row(4, "advisory", "40.25", 600, "101504"))
    assert [found[0].others for found in suggest(rows, lambda _: [])] == [
        (rows[3],),
        (rows[2],),
        (rows[1],),
        (rows[0],),
    ]


def test_a_refused_row_says_so():
    refused = row(1, "uncompared", "40.25", refusal="DK")
    assert why(refused, suggest([refused], lambda _: [])[0][0]) == "BRCH has refused it, and entered nothing like it."


@pytest.mark.parametrize(("seed", "size"), [(1, 6), (2, 12), (3, 17), (4, 40), (5, 300)])
def test_in_any_crowd_first_suggestions_are_mutual_and_splits_add_up(seed, size):
    random = Random(seed)
    rows = [
        row(
            n,
            status,
            f"40.2{random.randrange(4)}",
            100 * random.randint(1, 5),
            f"10{n % 60:02}{random.randrange(60):02}",
        )
        for n, status in enumerate(random.choices(("uncompared", "advisory"), k=size))
    ]
    firsts = {one: found[0] for one, found in zip(rows, suggest(rows, lambda _: []), strict=True)}
    explained = {one: first for one, first in firsts.items() if first.cause not in ("alone", "duplicate")}
    assert explained
    for one, first in explained.items():
        assert all(one in firsts[other].others and other.status != one.status for other in first.others)
        if first.cause == "split":
            assert sum(x.quantity for x in (one, *first.along_with)) == sum(x.quantity for x in first.others)
