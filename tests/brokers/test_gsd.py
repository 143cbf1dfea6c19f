"""GSD files through Kafka, the processor and the sink."""

import json
import shutil
from random import Random

from tests.gsd.files import SAMPLE, book_in, detail, physical, sample_book, terms, write
from tests.gsd.model import traffic


def book_is(out, expected):
    return lambda: (out / "book.csv").exists() and book_in(out) == expected


def print_images(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.txt")}


def test_the_sample_lands_in_a_folder_and_reaches_the_book(stack, tmp_path):
    landing, out = tmp_path / "landing", tmp_path / "out"
    landing.mkdir()
    (landing / "notes.txt").write_text("no GSD file")
    watcher = stack.start("gsd", "watch", landing, "--out", tmp_path / "printed")
    stack.start("processor")
    sink = stack.start("sink", "--out", out)
    shutil.copy(SAMPLE, landing)
    write(
        landing / "damaged", physical([terms("07", "1", {109: "MANY"}), detail("15", image="x" * 400_000)], firm="9600")
    )

    stack.wait_for(book_is(out, sample_book()))
    stack.wait_for(lambda: stack.metrics(watcher)("breakdesk_gsd_files_total") == 3)
    stack.wait_for(lambda: stack.metrics(sink)("breakdesk_open_rows", product="gsd", firm="9501") == 27)
    assert [stack.metrics(watcher)("breakdesk_gsd_files_total", outcome=o) for o in ("findings", "refused")] == [1, 1]
    assert "quantity" in json.loads(stack.wait_for(lambda: stack.read("unreadable"))[0].value)["reason"]
    records = {topic: stack.read(topic) for topic in ("raw", "trades", "events", "trades-changelog")}
    images = [json.loads(record.value).get("print_image", "") for record in records["raw"] if record.key == b"9600"]
    assert "".join(images) == "x" * 400_000
    rejections = [event["rejection"] for r in records["events"] if (event := json.loads(r.value))["kind"] == "rejected"]
    assert len(rejections) == 9
    assert sum(rejection["meaning"].endswith("in error: cusip") for rejection in rejections) == 3
    kept = [record.value for topic in records.values() for record in topic]
    kept += [path.read_bytes() for path in (*out.rglob("*"), *tmp_path.glob("printed/**/*")) if path.is_file()]
    assert not any(b"TOPSECRET" in value for value in [*kept, *(p.log().encode() for p in stack.processes)])
    assert not list(out.rglob("*.dat"))
    stack.wait_for(lambda: print_images(out / "gsd-output") == print_images(tmp_path / "printed") != {})


def test_days_out_of_order_and_a_restart_give_the_models_book(stack, tmp_path):
    days, expected = traffic(Random(3), days=6)
    files, out = [write(tmp_path / f"day-{n}", records) for n, records in enumerate(days)], tmp_path / "out"
    processor = stack.start("processor")
    stack.start("sink", "--out", out)
    assert stack.run("gsd", "publish", files[5], files[0], files[3]).returncode == 0
    stack.wait_for(lambda: (out / "book.csv").exists() and book_in(out))
    assert processor.stop() == 0
    stack.start("processor")
    assert stack.run("gsd", "publish", files[4], files[2], files[0], files[1]).returncode == 0
    stack.wait_for(book_is(out, expected))
