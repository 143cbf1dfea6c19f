"""What an act sends, and how it is described."""

from msgspec.structs import replace

from breakdesk.desk import acts
from breakdesk.desk.act_terms import in_full, terms_sent
from tests.desk.scene import row_id
from tests.desk.test_acts import NEW_SIDE


def stored(scene, act):
    with scene.office.sitting() as sitting:
        return acts.act_named(sitting.journal, act["reference"])


def test_an_add_is_described_with_every_term_its_firm_and_its_warnings(scene, ana):
    equity = ana.act("add", firm="ALDR", terms=NEW_SIDE | {"trade_date": "2026-02-05", "reversal": "R"})
    step_out = ana.act("add", firm="ALDR", product="step-out", terms=NEW_SIDE | {"net_money": "60400", "step": "out"})
    assert equity["summary"] == "buy 1,500 ACME at 40.25 with BRCH, traded 2026-02-05, as a reversal"
    assert "Warning: The account type is blank" in in_full(stored(scene, equity))
    assert "Trade date 2026-02-05" in in_full(stored(scene, equity))
    assert "Reversal R (reversal)" in in_full(stored(scene, equity))
    assert in_full(stored(scene, step_out)) == (
        "Firm ALDR; Product step-out; Trade date 2026-03-05; Side buy; Symbol ACME; Price 40.25; Quantity 1,500; "
        "Contra BRCH; Net money 60,400.00; Step out."
    )


def test_a_change_says_what_each_term_was(scene, ana):
    terms = {"price": "40.35", "major_badge": "7", "account_type": ""}
    act = stored(scene, ana.act("change", row_id(scene.add()), terms=terms))
    assert [str(term) for term in terms_sent(act) if term.was] == [
        *("Price 40.35 (was 40.25)", "Our badge 7 (was 1001)", "Account type blank (was A)")
    ]
    assert "Price 40.35 (was 40.25)" in in_full(replace(act, was={}))  # as format 1 stored it
