"""The day closes against an evening file whose control numbers lack their Julian day."""

from datetime import time

from tests.desk.scene import DAY, row_id
from tests.fixedwidth.forms import put

THE_DAY = {"firm": "ALDR", "session": str(DAY)}


def test_its_rows_pair_and_only_the_real_difference_is_adopted(scene, ana):
    _, still_open = scene.add(), scene.add(symbol="BOLT")
    scene.add("BRCH", "ALDR", lost=True)
    scene.move_to(time(19, 5))
    scene.write_evening()
    for file in scene.evening.rglob("*.dat"):
        file.write_text("".join(put(record, 274, "   ") + "\n" for record in file.read_text().splitlines()))
    day = ana.read("close", **THE_DAY)
    result = day["comparisons"][0]["result"]
    assert (result["agreed"], len(result["only_ours"]), result["only_theirs"]) == (1, 1, [])
    assert ana.post("close/adopt", version=day["version"], **THE_DAY).status_code == 200
    assert ana.ids(firm="ALDR") == [row_id(still_open)]
