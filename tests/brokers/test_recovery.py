"""The manual's ways out, step by step, and the mistakes that an operator can make on the way."""

import shutil

from breakdesk.storage.store import open_store
from breakdesk_services.kafka.clients import new_admin
from tests.brokers.fault_run import replay
from tests.brokers.queues import put
from tests.outputs import book_lines, contents, filled_snapshots
from tests.processor import audit
from tests.processor.feeds import by_number, simulated_days, write_capture


def delete_topics(stack, *names):
    names = [stack.settings.topic_prefix + name for name in names]
    with new_admin(stack.settings) as admin:
        admin.delete_topics(names)
        stack.wait_for(lambda: not set(names) & set(admin.list_topics()))


def move_database_away(out):
    for file in out.glob("book.db*"):
        file.unlink()


def test_lost_topics_are_noticed_and_refilled_and_no_file_suffers(stack, tmp_path):
    days, out = list(simulated_days(1, 4, 200, mistake_rate=0.3)), tmp_path / "out"
    nights = [filled_snapshots(replay(days[: n + 1], tmp_path / f"night-{n}")) for n in range(4)]

    def frozen():
        return [filled_snapshots(out / "frozen" / str(day[0].session)) for day in days]

    stack.env["BREAKDESK_RETENTION_DAYS"] = "1"
    sink, processor, _ = stack.start("sink", "--out", out), stack.start("processor"), stack.start("bridge")
    put(stack, [sent.on_queue() for day in days[:3] for sent in day])
    stack.wait_for(lambda: frozen() == [*nights[:3], {}] and filled_snapshots(out) == nights[2])
    assert [processor.stop(), sink.stop()] == [0, 0]
    before = contents(out)

    delete_topics(stack, "trades")
    move_database_away(out)
    sink = stack.start("sink", "--out", out)
    stack.wait_for(lambda: "trades are lost" in sink.log())
    assert not sink.is_ready()
    assert (contents(out), frozen()) == (before, [*nights[:3], {}])
    processor = stack.start("processor")
    stack.wait_for(lambda: "froze" in sink.log())
    assert (filled_snapshots(out), frozen()) == (nights[2], [*nights[:3], {}])
    assert [processor.stop(), sink.stop()] == [0, 0]

    delete_topics(stack, "trades", "sequences", "days", "trades-changelog", "sequences-changelog")
    with new_admin(stack.settings) as admin:
        admin.delete_groups([f"{stack.settings.topic_prefix}processor"])
    move_database_away(out)
    stack.start("sink", "--out", out)
    stack.start("processor")
    put(stack, [sent.on_queue() for sent in days[3]])
    stack.wait_for(lambda: frozen() == nights and filled_snapshots(out) == nights[3])


def test_a_kept_disk_saves_reading_the_changelogs_and_a_lost_or_outdated_one_is_rebuilt(stack, tmp_path):
    days, disk, partitions = list(simulated_days(2, 3, 200, mistake_rate=0.3)), tmp_path / "disk", 4
    stack.start("bridge")

    def work(day):
        """Starts a processor for a day's messages, and returns how many changelog records it had to read."""
        processor = stack.start("processor", "--state-dir", disk)
        stack.wait_for(processor.is_ready)
        recovered = stack.metrics(processor)("breakdesk_processor_recovered_records_total")
        put(stack, [sent.on_queue() for sent in day])
        last_day = f"{day[0].session}/G/".encode()
        stack.wait_for(lambda: sum(record.key.startswith(last_day) for record in stack.read("days")) >= partitions)
        assert processor.stop() == 0
        return recovered

    def logged():
        return len(stack.read("trades-changelog")) + len(stack.read("sequences-changelog"))

    assert [work(days[0]), work(days[1])] == [0, 0]
    shutil.rmtree(disk)
    assert logged() == work(days[2]) > 400
    trades = audit.last_values(stack.read("trades"))
    assert audit.lines_of(trades) == book_lines(replay(days, tmp_path / "clean"))[1:]
    assert audit.check_events(events := stack.read("events"), trades).total() == len(events)

    # A disk must not hide the loss of the changelogs.
    delete_topics(stack, "trades-changelog", "sequences-changelog")
    processor = stack.start("processor", "--state-dir", disk)
    assert processor.wait() == 2
    assert processor.log().count("out of date, and will be rebuilt") == partitions
    assert "has lost records that the committed offset relies on" in processor.log().splitlines()[-1]


def test_a_sink_of_other_topics_is_refused_the_folder_and_the_database(stack, stack_on, brokers, tmp_path):
    out, other = tmp_path / "out", stack_on(*brokers)
    first = stack.start("sink", "--out", out)
    stack.wait_for(lambda: (out / "book.csv").exists())
    second = other.start("sink", "--out", out, "--db", tmp_path / "other.db")
    assert second.wait() == 2
    assert second.log().startswith(f"breakdesk: {out}: this folder holds the book of the topics that begin with")
    assert not (tmp_path / "other.db").exists()
    assert first.stop() == 0

    with open_store(out / "book.db") as store:
        store.database.driver.execute(
            "INSERT INTO offsets VALUES (?, 0, 'id', 1)", (f"{stack.settings.topic_prefix}trades",)
        )
    second = other.start("sink", "--out", tmp_path / "elsewhere", "--db", out / "book.db")
    assert second.wait() == 2
    assert "this database follows the topic" in second.log()
    other.wait_for(other.start("sink", "--out", out, "--take-over").is_ready)


def test_a_firms_file_that_would_split_a_firm_is_refused_until_the_book_is_moved(stack, tmp_path):
    days = [by_number(day, ALDR="0101") for day in simulated_days(1, 2, 200, mistake_rate=0.3)]
    out, firms = tmp_path / "out", tmp_path / "firms.csv"

    def start_all(out):
        sink = stack.start("sink", "--firms", firms, "--out", out)
        return sink, stack.start("processor", "--firms", firms), stack.start("bridge", "--firms", firms)

    def replayed(name):
        stack.run("replay", write_capture(tmp_path / "feed.txt", days), "--out", tmp_path / name, "--firms", firms)
        return contents(tmp_path / name)

    def is_stale(service):
        return stack.metrics(service)("breakdesk_reference_stale", file="firms.csv")

    firms.write_text("firm,number\n")
    services = start_all(out)
    put(stack, [sent.on_queue() for sent in days[0]])
    stack.wait_for(lambda: "froze" in services[0].log())
    firms.write_text("firm,number\nELM,0505\n")  # the feed has never used that number
    stack.wait_for(lambda: all("firms.csv again" in service.log() for service in services))
    expected = replayed("by-number")

    firms.write_text("firm,number\nELM,0505\nALDR,0101\n")
    stack.wait_for(lambda: all(map(is_stale, services)))
    put(stack, [sent.on_queue() for sent in days[1]])
    stack.wait_for(lambda: contents(out) == expected)
    assert [service.stop() for service in services] == [0, 0, 0]

    for service in start_all(out):
        assert service.wait() == 2
        assert "clearing number 0101 as 0101, but the firms file makes it ALDR" in service.log().splitlines()[-1]
    delete_topics(stack, "firm-numbers")  # as release 0.1.0 left the topics
    bridge = stack.start("bridge", "--firms", firms)
    assert (bridge.wait(), "clearing number 0101" in bridge.log()) == (2, True)

    stack.env["BREAKDESK_TOPIC_PREFIX"] += "moved."
    assert stack.run("topics", "load", *out.glob("archive/*.gz"), "--firms", firms).returncode == 0
    stack.wait_for(start_all(moved := tmp_path / "moved")[2].is_ready)
    expected = replayed("by-alpha")
    stack.wait_for(lambda: contents(moved) == expected)
