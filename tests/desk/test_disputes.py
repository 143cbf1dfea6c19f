"""A dispute is the unit of work: it counts its money once, keeps its identity, and ends with how it was resolved."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, time
from decimal import Decimal
from random import Random

import pytest

from breakdesk.calendars import NEW_YORK
from breakdesk.desk.disputes.updating import update_disputes
from breakdesk.desk.past import BookView
from breakdesk.desk.row_ids import id_of
from breakdesk.desk.worklist import BreakFilter
from breakdesk.feeds.gsd.rows import GsdRow
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.feeds.ocs.rows import EquityRow
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.reconciliation.settlement import settlement_date
from breakdesk.reconciliation.suggestions import suggest
from breakdesk_services.web.state import AppState
from tests.databases import sqlite_only
from tests.desk.scene import DAY, equity, row_id


def listed(caller, **filters):
    return caller.read("disputes", **{"firm": "ALDR"} | filters)["disputes"]


def resolved(scene):
    scene.state.refresh()
    with scene.state.context() as context:
        return [one for one in context.journal.disputes.between(["ALDR"], DAY, date.max) if one.resolution]


def price_break(scene, **terms):
    """The control numbers of ours, at 40.25, and of theirs, at 40.35."""
    return scene.add(**terms), scene.add("BRCH", "ALDR", price="40.35", **terms)


def test_both_sides_are_one_line_and_the_money_counts_once(scene, ana):
    ours, theirs = price_break(scene)
    whole = scene.add(symbol="BOLT", price="10")
    pieces = [scene.add("BRCH", "ALDR", symbol="BOLT", price="10", quantity=shares) for shares in (200, 300)]
    alone = scene.add(contra="CEDR", symbol="WELD", price="7", quantity=100, execution_time=time(11))
    page = ana.read("disputes", firm="ALDR")
    assert [(one["rows"], one["cause"], one["at_stake"]) for one in page["disputes"]] == [
        ([row_id(whole), *(row_id(piece, "A") for piece in pieces)], "split", "5000.00"),
        ([row_id(alone)], "alone", "700.00"),
        ([row_id(ours), row_id(theirs, "A")], "price", "50.00"),
    ]
    assert (page["total"], page["at_stake"], page["disputes"][0]["settlement_date"]) == (3, "5750.00", "2026-03-06")
    assert [one["cause"] for one in listed(ana, status="advisory")] == ["split", "price"]
    assert [one["cause"] for one in listed(ana, limit=2, page=2)] == ["price"]


def test_it_keeps_its_identity_and_its_work_as_rows_come_and_go(scene, ana):
    ours = scene.add()
    [first] = listed(ana)
    ana.post("notes", subject=first["id"], text="Rang Birch")
    ana.post("owners", subject=first["id"], owner="pat")
    theirs = scene.add("BRCH", "ALDR", price="40.35")
    assert {(row["owner"], row["note"]) for row in ana.read("breaks", firm="ALDR")["breaks"]} == {("pat", "Rang Birch")}
    scene.enter("ALDR", "delete", equity(), ours)
    [last] = listed(ana, owner="pat", q="rang")
    assert (last["id"], last["rows"]) == (first["id"], [row_id(theirs, "A")])
    assert ana.post("notes", subject=first["id"], text="Ours was wrong").status_code == 204
    assert listed(ana)[0]["note"] == "Ours was wrong"


def test_notes_on_each_half_become_one_thread(scene, ana):
    ours, theirs = price_break(scene)
    with scene.state.context() as context:  # as release 0.1.0 left them, before there were disputes
        context.journal.audit.record(scene.now, "ana", "noted", "ALDR", row_id(ours), "On ours")
        context.journal.audit.record(scene.now, "pat", "noted", "ALDR", row_id(theirs, "A"), "On theirs")
        context.journal.owners.put(row_id(theirs, "A"), "pat")
    [dispute] = listed(ana, q="ours theirs")
    assert (dispute["owner"], dispute["note"]) == ("pat", "On theirs")


FIXES = {
    "we changed ours": lambda scene, ours, theirs: scene.enter("ALDR", "change", equity(), equity(price="40.35"), ours),
    "they changed theirs": lambda scene, ours, theirs: scene.enter(
        "BRCH", "change", equity("BRCH", "ALDR", price="40.35"), equity("BRCH", "ALDR"), theirs
    ),
    "we accepted theirs": lambda scene, ours, theirs: (
        scene.enter("ALDR", "stamp", equity(price="40.35"), theirs),
        scene.state.refresh(),
        scene.enter("ALDR", "delete", equity(), ours),
    ),
}


@sqlite_only
@pytest.mark.parametrize("resolution", FIXES)
def test_it_ends_with_how_it_was_resolved(scene, resolution):
    ours, theirs = price_break(scene)
    assert resolved(scene) == []
    scene.move_to(time(14, 30))
    FIXES[resolution](scene, ours, theirs)
    [dispute] = resolved(scene)
    assert (dispute.resolution, dispute.cause, dispute.at_stake, dispute.contra) == (resolution, "price", 50, "BRCH")
    noon, later = (datetime.combine(DAY, at, NEW_YORK) for at in (time(12), time(14, 30)))
    assert (dispute.opened_at, dispute.resolved_at) == (noon, later)


@sqlite_only
def test_sides_that_only_came_one_after_the_other_leave_no_record(scene, ana):
    scene.add(), scene.add("BRCH", "ALDR", quantity=7, symbol="BOLT", execution_time=time(11))
    assert len(listed(ana)) == 2
    scene.add("BRCH", "ALDR"), scene.add(quantity=7, symbol="BOLT", execution_time=time(11))
    assert (listed(ana), resolved(scene)) == ([], [])


def test_days_that_no_desk_watched_are_caught_up(scene, ana):
    ours, _ = price_break(scene)
    scene.add("BRCH", "ALDR", symbol="BOLT", price="9", quantity=100, execution_time=time(11))
    scene.add(contra="CEDR", symbol="WELD", price="7", execution_time=time(9, 45))
    scene.move_to(time(9), days_on=1)
    scene.enter("ALDR", "change", equity(), equity(price="40.35"), ours)
    scene.add(symbol="BOLT", price="9", quantity=100, execution_time=time(11))
    ended = {(one.resolution, one.opened_session, one.resolved_session, one.age) for one in resolved(scene)}
    assert ended == {(how, DAY, date(2026, 3, 6), 1) for how in ("we changed ours", "we entered ours")}
    assert [one["symbol"] for one in listed(ana, min_age=1, max_age=1, settles="today")] == ["WELD"]
    assert listed(ana, settles="past") == listed(ana, settles="later") == []


@sqlite_only
def test_after_a_stamp_our_side_says_what_is_left_to_do(scene, ana):
    ours, theirs = price_break(scene)
    assert len(listed(ana)) == 1
    scene.enter("ALDR", "stamp", equity(price="40.35"), theirs)
    assert f"We stamped theirs, {theirs}; delete ours." in ana.get("/break", subject=row_id(ours)).text


def test_users_part_and_pair_rows_and_their_word_stands(scene, ana):
    ours, theirs = price_break(scene)
    ours, theirs = row_id(ours), row_id(theirs, "A")
    unlike = row_id(scene.add("BRCH", "ALDR", symbol="BOLT", price="9", quantity=70, execution_time=time(11)), "A")
    listed(ana), ana.post("notes", subject=ours, text="On ours"), ana.post("notes", subject=unlike, text="On BOLT")
    assert ana.post("disputes/part", subject=theirs).status_code == 204
    assert [(one["rows"], one["note"]) for one in listed(ana)] == [
        ([theirs], ""),
        ([ours], "On ours"),
        ([unlike], "On BOLT"),
    ]
    assert ana.post("disputes/part", subject=theirs).status_code == 409

    assert ana.post("disputes/pair", subjects=[unlike, ours]).json()["cause"] == "symbol"
    better = row_id(scene.add("BRCH", "ALDR", price="40.26"), "A")
    assert [one["rows"] for one in listed(ana, q="ours bolt")] == [[ours, unlike]]
    assert ana.post("disputes/pair", subjects=[ours, theirs, better]).json()["at_stake"] == "40305.00"
    assert [one["rows"] for one in listed(ana)] == [[ours, theirs, better], [unlike]]
    of_birch = ours.replace("ALDR", "BRCH").replace("/U", "/A")
    for subjects in [], [ours], [ours, ours], [theirs, unlike], [ours, of_birch]:
        assert ana.post("disputes/pair", subjects=subjects).status_code == 400


def test_a_rebuilt_book_finds_its_disputes_as_they_were(scene, ana):
    feed = []
    for firm, side in ("BRCH", equity("BRCH", "ALDR", price="40.35")), ("ALDR", equity()):
        feed += scene.engine.receive(Builder(firm).add(side, "ONE").text, scene.now)
    scene.hear(feed)
    ana.post("disputes/work", subjects=[listed(ana)[0]["id"]], owner="pat", note="Rang", follow_up="2026-03-09")
    before = listed(ana)
    scene.lose_book(), scene.hear([])
    assert listed(ana) == []
    scene.hear(feed)
    assert listed(ana) == before
    assert (before[0]["owner"], before[0]["follow_up"]) == ("pat", "2026-03-09")


def test_a_second_desk_sees_the_same_disputes_and_scores_nothing_again(scene, ana, monkeypatch):
    price_break(scene)
    first = listed(ana)
    monkeypatch.setattr("breakdesk.desk.disputes.updating.suggest", pytest.fail)
    second = AppState(scene.db, scene.state.options)
    with second.context() as context, second.worklist(context) as worklist:
        assert [one.rows for one in worklist.disputes(BreakFilter(firm="ALDR"))] == [one["rows"] for one in first]


def test_desks_that_update_at_once_store_each_dispute_once_and_send_a_waiting_delete_once(scene, ana):
    ours, theirs = price_break(scene)
    listed(ana)
    scene.answering, own = False, {"entering_firm": "ALDR", "account_type": "A"}
    ana.ask("stamp", row_id(theirs, "A"), and_delete=row_id(ours), terms=own)
    scene.hear(scene.held)
    for shares in 1, 2, 3:
        scene.add(contra="CEDR", symbol="WELD", quantity=shares)
    desks = [AppState(scene.db, scene.state.options, scene, lambda: scene.now) for _ in range(4)]
    with ThreadPoolExecutor(len(desks)) as threads:
        list(threads.map(AppState.refresh, desks))
    assert (len(scene.sent), len(listed(ana))) == (2, 4)


def test_our_dk_starts_the_wait_on_the_contra(scene, ana):
    theirs = scene.add("BRCH", "ALDR")
    assert listed(ana, chase="waiting") == []
    scene.enter("ALDR", "dk", equity(), theirs)
    assert [one["follow_up"] for one in listed(ana, chase="waiting")] == ["2026-03-06"]
    assert listed(ana, chase="due") == listed(ana, firm="BRCH", chase="waiting") == []
    scene.move_to(time(9), days_on=1)
    scene.add(contra="CEDR", symbol="WELD", price="7", trade_date=date(2026, 3, 6))
    assert [one["rows"] for one in listed(ana, chase="due")] == [[row_id(theirs, "A")]]


@sqlite_only
@pytest.mark.parametrize("crowded", [False, True])
def test_scoring_only_what_changed_gives_what_scoring_everything_would(scene, crowded):
    sent, random = list(Simulator(SimulationPlan(DAY, 17, 1200, mistake_rate=0.3, crowded=crowded)).day()), Random(17)
    while sent:
        step = random.randint(20, 150)
        scene.hear_timed(sent[:step])
        del sent[:step]
        with scene.state.context() as context:
            update_disputes(context.store, context.journal)
            book, expected = BookView(context.store), {}
            for stream in context.store.revisions():
                rows = book.open_rows(*stream)
                for row, (first, *_) in zip(rows, suggest(rows, book.compared_like), strict=True):
                    others = () if first.cause == "duplicate" else (*first.others, *first.along_with)
                    expected[id_of(row)] = {id_of(one) for one in (row, *others)}
            stored = context.journal.disputes.rows_of(one.id for one in context.journal.disputes.all_open())
        groups = [{member.id for member in members if not member.resolution} for members in stored.values()]
        assert {name: group for group in groups for name in group} == expected
        assert sum(map(len, groups)) == len(expected)
    assert sum(len(group) > 1 for group in groups) > 10


@pytest.mark.parametrize(
    ("traded", "terms", "settles"),
    [
        ("2024-05-24", "", "2024-05-29"),  # the last day of T+2, over Memorial Day
        ("2024-05-28", "", "2024-05-29"),
        ("2017-09-01", "", "2017-09-07"),  # the last day of T+3, over Labor Day
        ("2017-09-05", "", "2017-09-07"),
        ("2025-10-10", "", "2025-10-14"),  # over Columbus Day
        ("2025-10-13", "", "2025-10-14"),
        ("2025-11-10", "", "2025-11-12"),  # over Veterans Day
        ("2018-11-08", "", "2018-11-13"),  # Veterans Day on a Sunday
        ("2023-11-08", "", "2023-11-10"),  # and on a Saturday
        ("2026-03-05", "CA", "2026-03-05"),
        ("2025-11-11", "CA", "2025-11-12"),
        ("2016-03-04", "ND", "2016-03-07"),
        ("2026-03-05", "010", "2026-03-19"),
    ],
)
def test_settlement_dates(traded, terms, settles):
    usual = "ALDR", date.fromisoformat(traded), "1", "uncompared", "buy", "ACME", Decimal(1), Decimal(1), "BRCH"
    assert str(settlement_date(EquityRow(*usual, settlement=terms))) == settles
    assert settlement_date(GsdRow(*usual, settlement_date=date(2027, 1, 4))) == date(2027, 1, 4)
