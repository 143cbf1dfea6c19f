"""Any trade is found by its numbers or its symbol, by those who may see its firm."""

import csv
import io
from datetime import time, timedelta

from tests.desk.scene import DAY, equity


def found(user, text, **more):
    return [
        (one["key"].split("/")[1], one["key"].split("/")[3]) for one in user.read("trades", q=text, **more)["trades"]
    ]


def test_open_compared_and_deleted_trades_are_found_by_each_number(scene, ana):
    terms = [{"order_id": f"ord {n}", "turnaround_number": f"T{n}", "quantity": 100 * n} for n in (1, 2, 3)]
    numbers = [scene.add(**one) for one in terms]
    scene.add("BRCH", "ALDR", quantity=200)
    scene.enter("ALDR", "delete", equity(**terms[2]), numbers[2])
    for number, given, state in zip(numbers, terms, ["uncompared", "compared", "deleted"], strict=True):
        (trade,) = ana.read("trades", q=given["order_id"].upper())["trades"]
        (row,) = trade["rows"]
        assert (row["control_number"], "deleted" if trade["deleted"] else row["status"]) == (number, state)
        for text in given["turnaround_number"], row["firm_sequence"], row["firm_sequence"].lstrip("0"), number:
            assert ("ALDR", number) in found(ana, text)
        assert f"<h2>{number}</h2>" in ana.get("/history", trade=given["order_id"], trade_date="").text
    assert found(ana, "ord") == found(ana, "%") == found(ana, " ") == []


def test_a_symbol_is_listed_by_date_and_by_page_within_the_users_firms(scene, ana, as_user, monkeypatch):
    first = [scene.add(quantity=100 * n) for n in (1, 2, 3)]
    scene.add(symbol="BOLT")
    scene.move_to(time(12), days_on=1)
    later = scene.add(trade_date=DAY + timedelta(1))
    both = [(firm, number) for numbers in ([later], first) for firm in ("ALDR", "BRCH") for number in numbers]
    assert found(ana, "acme") == both
    assert found(ana, "ACME", trade_date=DAY) == both[2:]
    assert found(ana, later, trade_date=DAY) == []
    assert found(as_user("birch"), "ACME") == [one for one in both if one[0] == "BRCH"]
    monkeypatch.setattr("breakdesk.desk.trade_search.PAGE_SIZE", 5)
    assert [ana.read("trades", q="ACME", page=page)["more"] for page in (1, 2)] == [True, False]
    assert found(ana, "ACME", page=2) == both[5:]
    pages = [ana.get("/history", trade="ACME", page=page).text for page in (1, 2)]
    assert [(page.count("/history?trade=equity/"), "Next →" in page) for page in pages] == [(5, True), (3, False)]
    assert "must be a date" in ana.get("/history", trade="ACME", trade_date="5 March").text


def test_the_export_has_the_numbers_by_which_a_firm_knows_its_trades(scene, ana):
    scene.add(order_id="ORD-7", turnaround_number="T7")
    (line,) = csv.DictReader(io.StringIO(ana.get("/export", form="csv", firm="ALDR").text))
    (item,) = ana.read("breaks", firm="ALDR")["breaks"]
    assert (line["order_id"], line["turnaround_number"]) == ("ORD-7", "T7")
    assert line["firm_sequence"] == item["row"]["firm_sequence"] != ""
