"""Acts that OCS would take, though they double a trade or undo it twice."""

import html
import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.desk.scene import equity, row_id
from tests.desk.test_acts import LARGE, NEW_SIDE, OURS
from tests.desk.test_tieout import load, table


def compared(scene):
    part, _ = row_id(scene.add(), "C1"), scene.add("BRCH", "ALDR")
    return part


def form(caller, kind, subject="", **more):
    return html.unescape(caller.get("/acts/new", kind=kind, subject=subject, **more).text)


def assert_warned(caller, kind, subject, words, **more):
    """In the form, and with the act, for its approver."""
    assert words in form(caller, kind, subject)
    assert words in " ".join(caller.act(kind, subject, **more)["warnings"])


def assert_not_sent(caller, kind, subject, words):
    shown, refused = form(caller, kind, subject), caller.ask(kind, subject)
    assert ("Not sent" in shown, words in shown, "Send to OCS" in shown) == (True, True, False)
    assert (refused.status_code, words in refused.json()["error"]) == (409, True)


def test_a_first_reversal_and_its_correction_have_no_warning(scene, ana):
    part = compared(scene)
    assert "outcome warn" not in form(ana, "reversal", part)
    ana.act("reversal", part)
    assert_not_sent(ana, "reversal", part, "OCS has ana's reversal of this row already")
    assert "has not compared yet" in form(ana, "correction", part)
    scene.add("BRCH", "ALDR", reversal="R")
    assert "outcome warn" not in form(ana, "correction", part)


def test_the_contra_has_entered_a_reversal(scene, ana):
    part = compared(scene)
    number = scene.add("BRCH", "ALDR", reversal="R")
    assert_warned(ana, "reversal", part, f"BRCH has entered a reversal of these terms already, {number}")


def test_a_trade_that_was_reversed_and_its_reversal_are_not_reversed(scene, ana):
    part = compared(scene)
    number = scene.add("BRCH", "ALDR", reversal="R")
    ana.act("stamp", row_id(number, "A"), terms=OURS)
    assert_not_sent(ana, "reversal", part, f"has a reversal already, {number}")
    assert_not_sent(ana, "reversal", row_id(number, "C1"), "itself a reversal")


def test_two_equal_trades_take_two_reversals_and_no_third(scene, ana):
    first, second = compared(scene), compared(scene)
    scene.add(reversal="R")
    assert_warned(ana, "reversal", second, "Make sure that it is another trade")
    assert_not_sent(ana, "reversal", first, "has a reversal already")


def test_a_correction_of_a_trade_never_reversed(scene, ana):
    assert_warned(ana, "correction", compared(scene), "has not been reversed", terms={"price": "40.26"})


def test_again_after_an_unknown_outcome(scene, ana):
    part, scene.answering = compared(scene), False
    ana.act("reversal", part), ana.act("add", firm="ALDR", terms=NEW_SIDE)
    assert_not_sent(ana, "reversal", part, "is still pending")
    scene.now += timedelta(minutes=2)
    assert_warned(ana, "reversal", part, "ana's reversal of this row has had no answer")
    assert_warned(ana, "add", "", "Do not enter that side again", firm="ALDR", terms=NEW_SIDE)


def test_a_stamp_while_a_change_to_our_side_awaits_approval(scene, ana):
    ours, theirs = row_id(scene.add(**LARGE)), row_id(scene.add("BRCH", "ALDR", price="40.35", **LARGE), "A")
    unrelated = row_id(scene.add("CEDR", "ALDR", symbol="BOLT"), "A")
    ana.act("change", ours, terms={"price": "40.35"})
    assert "outcome warn" not in form(ana, "stamp", unrelated)
    assert_warned(ana, "stamp", theirs, "other side, is awaiting approval", terms=OURS)


@pytest.mark.parametrize("firms", [("ALDR", "BRCH"), ("BRCH", "ALDR")])
def test_approval_sends_no_reversal_of_a_trade_that_was_reversed_meanwhile(scene, ana, pat, firms):
    part, _ = row_id(scene.add(**LARGE), "C1"), scene.add("BRCH", "ALDR", **LARGE)
    reference = ana.act("reversal", part)["reference"]
    scene.add(*firms, reversal="R", **LARGE)
    assert (pat.post(f"acts/{reference}/approve").json()["state"], scene.sent) == ("not sent", [])


def test_approval_sends_a_reversal_whose_warning_was_known(scene, ana, pat):
    part, _ = row_id(scene.add(**LARGE), "C1"), scene.add("BRCH", "ALDR", **LARGE)
    scene.add("BRCH", "ALDR", reversal="R", **LARGE)
    pat.post(f"acts/{ana.act('reversal', part)['reference']}/approve")
    assert (len(scene.sent), ana.ids()) == (1, [])


def test_a_warning_that_arose_under_an_open_form_is_shown_before_anything_is_sent(scene, visit):
    part = compared(scene)
    page = visit("ana", f"/history?trade={part.removesuffix('/C1')}")
    page.get_by_role("button", name="Reversal").click()
    send = page.get_by_role("button", name="Send to OCS")
    expect(send).to_be_visible()
    scene.enter("BRCH", "reversal", equity("BRCH", "ALDR"))
    send.click()
    expect(page.locator("#dialog")).to_contain_text("BRCH has entered a reversal")
    assert scene.sent == []
    send.click()
    expect(page.locator("#dialog")).to_contain_text("The trade has compared")
    expect(page.locator("#dialog p.hint").first).to_have_text(re.compile(r"^BRCH has entered .* instead\.$"))


def test_new_side_keeps_its_terms_when_the_firm_or_product_changes(scene, ana, visit):
    ana.act("add", firm="ALDR", terms=NEW_SIDE | OURS, keep_defaults=True)
    page = visit("ana")
    page.get_by_role("button", name="New side").click()
    expect(page.locator("[name='terms.entering_firm']")).to_have_value("ALDR")
    typed = {"trade_date": "2026-03-04", "symbol": "BOLT", "price": "9.50", "quantity": "700", "contra_firm": "CEDR"}
    page.locator("[name='terms.side']").select_option("sell")
    for name, text in typed.items():
        page.locator(f"[name='terms.{name}']").fill(text)
    page.locator("#new-side-firm").select_option("BRCH")
    expect(page.locator("[name='terms.entering_firm']")).to_have_value("")  # it was the other firm's default
    page.locator("#new-side-product").select_option("step-out")
    page.locator("[name='terms.net_money']").fill("6650")
    page.get_by_role("button", name="Send to OCS").click()
    expect(page.locator("#dialog")).to_contain_text(
        "sell 700 BOLT at 9.50 with CEDR, net money 6,650.00, traded 2026-03-04"
    )
    assert scene.sent[-1][0][41:45] == "BRCH"


TYPED_REVERSAL = NEW_SIDE | {"quantity": "500", "reversal": "r"}


def warnings_of_typed(caller, **terms):
    warnings = caller.act("add", firm="ALDR", terms=TYPED_REVERSAL | terms)["warnings"]
    return " ".join(words for words in warnings if "is blank" not in words)


def test_a_reversal_typed_as_a_new_side_is_checked_too(scene, ana):
    compared(scene)
    assert "no compared trade with these terms" in warnings_of_typed(ana, side="sell")
    assert warnings_of_typed(ana) == ""
    assert "has a reversal already" in warnings_of_typed(ana)
    assert "the wrong one has been reversed" in warnings_of_typed(ana, reversal="C")


def test_a_typed_reversal_and_one_from_the_history_know_of_each_other(scene, ana, pat):
    part, _ = row_id(scene.add(**LARGE), "C1"), scene.add("BRCH", "ALDR", **LARGE)
    typed = ana.act("add", firm="ALDR", terms=TYPED_REVERSAL | {"quantity": "30000"})["reference"]
    assert f"ana's reversal of these terms, {typed}, is awaiting approval" in form(ana, "reversal", part)
    from_history = ana.act("reversal", part)["reference"]
    assert f"{from_history}, is awaiting approval" in warnings_of_typed(ana, quantity="30000")
    pat.post(f"acts/{from_history}/approve")
    assert (pat.post(f"acts/{typed}/approve").json()["state"], len(scene.sent)) == ("not sent", 1)


def test_the_form_shows_a_typed_reversals_warning_before_it_sends(scene, ana):
    scene.add()

    def send(shown):
        fields = {"once": "one form", "kind": "add", "firm": "ALDR"}
        fields["warnings_seen"] = re.search('name="warnings_seen" value="(.*?)"', shown)[1]
        fields |= {f"terms.{name}": text for name, text in TYPED_REVERSAL.items()}
        return ana.client.post("/acts", data=fields, headers=ana.headers).text

    warned = send(form(ana, "add"))
    assert ("no compared trade with these terms" in warned, scene.sent) == (True, [])
    send(warned)
    assert len(scene.sent) == 1


@pytest.mark.parametrize(("executed_at", "warned"), [("40.25", {"stamp", "change"}), ("40.35", {"dk"}), ("41", set())])
def test_an_act_that_goes_against_our_blotter_is_warned_of(scene, ana, executed_at, warned):
    ours, theirs = row_id(scene.add()), row_id(scene.add("BRCH", "ALDR", price="40.35"), "A")
    load(ana, table(f"E1 ACME 500 {executed_at}"))
    acts = {"stamp": theirs, "dk": theirs, "change": ours, "delete": ours}
    assert {kind for kind, subject in acts.items() if "agrees with our blotter" in form(ana, kind, subject)} == warned
    assert ('class="primary"' in ana.get("/break", subject=ours).text) == ("change" not in warned)


def test_a_stray_enter_does_not_send_past_a_warning(scene, ana, visit):
    scene.add(), scene.add("BRCH", "ALDR", price="40.35")
    load(ana, table("E1 ACME 500 40.25"))
    page = visit("ana", "/?firm=ALDR")
    page.set_viewport_size({"width": 1100, "height": 800})
    expect(page.locator("#executed")).to_be_visible()
    assert page.locator("#work > .scroll").evaluate("panel => panel.scrollWidth <= panel.clientWidth")
    page.get_by_role("button", name="Accept theirs").click()
    expect(page.locator("#dialog .outcome.warn")).to_be_focused()
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Cancel").click()
    assert ana.read("acts") == []
