from datetime import time
from random import Random

from tests.desk.scene import DAY, equity, row_id


def test_a_timeline_tells_each_message(scene, ana):
    number = scene.add()
    scene.enter("ALDR", "change", equity(), equity(price="40.30"), number)
    scene.add("BRCH", "ALDR", price="40.30")
    ours, theirs = ana.read("history", trade=number)
    assert (ours["firm"], theirs["firm"]) == ("ALDR", "BRCH")
    assert [(step["sequence"], step["kind"]) for step in ours["steps"]] == [
        *((1, "opened"), (2, "changed"), (3, "compared"))
    ]
    assert "price 40.25 → 40.30" in ours["steps"][1]["told"][0]
    assert ours["steps"][0]["fields"]["symbol"] == "ACME"
    assert list(ours["rows"]) == [row_id(number, "C1")]


def test_a_pair_off_shows_its_parts(scene, ana):
    large, small = scene.add(), [scene.add("BRCH", "ALDR", quantity=shares) for shares in (100, 150)]
    scene.move_to(time(9), days_on=1)
    scene.hear(scene.engine.specialist("CEDR", scene.now).pair_off(DAY, large, small))
    ours = ana.read("history", trade=large)[0]
    assert [step["part"].partition(" of ")[0] for step in ours["steps"] if step["kind"] == "paired"] == ["1", "2"]
    parts = [(row["status"], row["quantity"]) for row in ours["rows"].values()]
    assert parts == [("compared", "100"), ("compared", "150"), ("uncompared", "250")]
    assert "part 2 of" in ana.get("/history", trade=large).text


def test_the_past_is_what_the_worklist_showed_then(scene, ana):
    def shown(**at):
        return sorted(str(item["row"]) for item in ana.read("breaks", limit=1000, **at)["breaks"])

    random, seen = Random(6), {}
    for days_on, minute in (0, time(12, 1)), (0, time(12, 2)), (0, time(15)), (1, time(9)), (0, time(9, 1)):
        scene.move_to(minute, days_on)
        for _ in range(6):
            scene.add(*random.sample(["ALDR", "BRCH"], 2), quantity=100 * random.randint(1, 3))
        seen[f"{scene.now:%Y-%m-%dT%H:%M}"] = seen[str(scene.now.date())] = shown()
    assert len(set(map(tuple, seen.values()))) == 5
    assert {at: shown(at=at) for at in seen} == seen
    assert shown(at="2026-03-05T12:00") == shown(at="2026-03-04") == []
    assert shown(at="2026-03-05T17:01:00Z") == seen["2026-03-05T12:01"]


def test_the_past_is_the_same_whichever_firm_is_looked_at_first(scene, ana, as_user):
    numbers = [scene.add(), scene.add("BRCH", "CEDR")]
    now = ana.read("breaks")["breaks"]
    scene.move_to(time(13))
    scene.add("BRCH", "ALDR")

    def shown(user, **filters):
        return user.read("breaks", at="2026-03-05T12:30", **filters)["breaks"]

    assert shown(ana, firm="cedr") == [item for item in now if item["row"]["firm"] == "CEDR"] != []
    assert numbers[0] in ana.get("/break", subject=row_id(numbers[0]), at="2026-03-05T12:30").text
    assert shown(as_user("birch")) == [item for item in now if item["row"]["firm"] == "BRCH"] != []
    assert shown(ana) == now
