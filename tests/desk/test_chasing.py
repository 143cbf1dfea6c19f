"""Work on many disputes at once, contacts, and the statement for a contra."""

import io
from datetime import time
from email import message_from_bytes, policy

import openpyxl

from breakdesk.desk.users import remove_user
from tests.databases import sqlite_only
from tests.desk.scene import row_id
from tests.desk.test_disputes import listed, price_break

BIRCH = {"firm": "ALDR", "contra": "BRCH"}


def test_many_are_worked_on_once_each_and_all_or_none(scene, ana):
    ours, theirs = price_break(scene)
    alone = row_id(scene.add(contra="CEDR", symbol="WELD", price="7", execution_time=time(11)))
    subjects, work = [row_id(ours), row_id(theirs, "A"), alone], {"owner": "pat", "note": "Mailed"}
    trail = ana.read("audit")
    assert ana.post("disputes/work", subjects=[*subjects, row_id("59999999064")], **work).status_code == 404
    for day in "2026-03-04", "2062-03-05", "soon":
        assert ana.post("disputes/work", subjects=subjects, follow_up=day, **work).status_code == 400
    assert {entry["what"] for entry in ana.read("audit") if entry not in trail} == {"refused"}

    assert ana.post("disputes/work", subjects=subjects, follow_up="2026-03-05", **work).json() == {"disputes": 2}
    assert [(one["owner"], one["note"]) for one in listed(ana, chase="due")] == [("pat", "Mailed")] * 2
    assert [entry["what"] for entry in ana.read("audit")].count("noted") == 2
    ana.post("disputes/work", subjects=[alone], follow_up="")
    assert [one["id"] for one in listed(ana, chase="waiting", owner="pat")] == [row_id(ours)]
    with scene.state.context() as context:
        remove_user(context.journal, "pat", "setup", scene.now)
    assert len(listed(ana, owner="nobody")) == 2


def test_a_contact_is_checked_and_kept(scene, ana):
    scene.add()
    for bad in {"email": "a@b.com\nBcc: c@d.com"}, {"email": "a@b.com, c@d.com"}, {"name": "A\r\nB"}, {"contra": ""}:
        assert ana.post("contact", **BIRCH | bad).status_code == 400
    (
        ana.post("contact", **BIRCH, name="Old"),
        ana.post("contact", firm="aldr", contra="brch", email=" ops@birch.example "),
    )
    assert ana.read("contact", **BIRCH) == BIRCH | {"name": "", "email": "ops@birch.example", "phone": ""}


@sqlite_only
def test_a_statement_has_one_contras_terms_and_nothing_private(scene, ana):
    ours, theirs = price_break(scene, order_id="SECRET1")
    cash = {"symbol": "BOLT", "price": "10", "settlement": "CA", "execution_time": time(11)}
    misnamed, of_cedar = scene.add(**cash), scene.add("CEDR", "ALDR", major_badge="2002", **cash)
    scene.add(contra="CEDR", symbol="WELD", price="7", execution_time=time(9, 45))
    ana.post("disputes/work", subjects=[one["id"] for one in listed(ana)], owner="pat", note="SECRET2")
    ana.post("contact", **BIRCH, name='José "Joe" Ruiz, Ops', email="ops@birch.example")

    mail = message_from_bytes(ana.get("/statement", form="eml", **BIRCH).content, policy=policy.default)
    [to], [attached] = mail["To"].addresses, mail.iter_attachments()
    assert (to.display_name, to.addr_spec, mail["X-Unsent"]) == ('José "Joe" Ruiz, Ops', "ops@birch.example", "1")
    body = mail.get_body().get_content()
    assert "2 trades are open between us, with $5,050.00 at stake" in body
    for content in attached.get_content(), ana.get("/statement", **BIRCH).content:
        _, _, _, *lines, total = openpyxl.load_workbook(io.BytesIO(content)).active.values
        assert [line[4:] for line in lines] == [
            ("BOLT", "buy", misnamed, 500, 10, None, None, None, 5000, "We see no side of yours for this."),
            ("ACME", "buy", ours, 500, 40.25, theirs, 500, 40.35, 50, "Price: we have 40.25, you have 40.35."),
        ]
        assert total[12] == 5050
        assert not [word for word in ("SECRET", "pat", "CEDR", "WELD", of_cedar) if word in f"{lines} {body}"]
