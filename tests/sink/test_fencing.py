"""A sink that has been replaced can change neither the database nor the files, wherever it was when it froze."""

import fcntl
import signal
from contextlib import ExitStack

import pytest

from breakdesk.exports.fencing import FencedError, only_writer, remove
from breakdesk.findings import Refused
from breakdesk.fixedwidth.output import replacing
from breakdesk.storage.location import DatabaseUnavailableError, parse_location
from breakdesk.storage.sink_locks import SinkLocks, as_only_sink
from breakdesk.storage.store import open_store
from breakdesk_services.sink.archiver import Archive
from deploy.brokers import free_port
from deploy.postgres import postgres_server
from tests.sink.test_archive import adds, files, offsets_in


def writer(folder, database="db", confirm=lambda: None):
    return only_writer(folder, database, confirm)


def test_a_sqlite_database_has_one_sink_at_a_time(tmp_path):
    for _ in range(2):
        with as_only_sink(db := tmp_path / "book.db"), pytest.raises(Refused, match="another sink"), as_only_sink(db):
            pass


def test_the_new_owner_of_a_partition_undoes_the_old_owners_open_transaction(postgres_db, monkeypatch):
    monkeypatch.setattr("breakdesk.storage.sink_locks._RETRY_SECONDS", 0.001)

    def freeze_in_a_transaction(new):
        with open_store(postgres_db) as old:
            SinkLocks(old.database).take(1)
            with old.transaction():
                old.offsets.put("trades", 1, "id", 7)
                SinkLocks(new.database).take(1)
                new.offsets.put("trades", 1, "id", 5)

    with open_store(postgres_db) as new:
        with pytest.raises(DatabaseUnavailableError):
            freeze_in_a_transaction(new)
        assert new.offsets.all() == {("trades", 1): 5}


def test_sinks_write_side_by_side_and_any_other_writer_waits_for_them(postgres_db):
    def write_beside_a_sink(shared):
        with open_store(postgres_db) as other:
            other.database.driver.execute("SET lock_timeout = 1")
            with other.transaction(shared=shared):
                other.offsets.put("trades", 1, "id", 1)

    with open_store(postgres_db) as sink, sink.transaction(shared=True):
        write_beside_a_sink(shared=True)
        with pytest.raises(DatabaseUnavailableError, match="another program is writing"):
            write_beside_a_sink(shared=False)


def test_an_owner_that_lets_go_is_not_cut_off_and_nor_is_another_databases(postgres, postgres_db):
    with postgres.database() as elsewhere, ExitStack() as stack:
        stores = [stack.enter_context(open_store(db)) for db in (postgres_db, elsewhere, postgres_db)]
        old, stranger, new = (SinkLocks(store.database) for store in stores)
        old.take(0)
        old.release(0)
        stranger.take(0)
        new.take(0)
        assert [store.offsets.all() for store in stores] == [{}, {}, {}]
        assert old.server_id() == new.server_id() != stranger.server_id()


def test_the_sinks_of_a_database_have_one_folder(postgres_db):
    with open_store(postgres_db) as one, open_store(postgres_db) as other:
        first, second = SinkLocks(one.database), SinkLocks(other.database)
        with first.released_at_the_end():
            assert first.share_folder("here")
            for folder in "there", "here":
                with second.released_at_the_end():
                    assert second.share_folder(folder) == (folder == "here")
        assert second.share_folder("there")


def test_a_server_that_is_down_is_waited_for_and_a_wrong_password_is_not():
    def refusal(url):
        with pytest.raises(Refused) as refused, open_store(parse_location(url)):
            pass
        return refused.type

    with postgres_server(free_port()) as server:
        assert refusal(server.url.replace("@", "wrong@")) == refusal(f"{server.url}_absent") == Refused
        server.stop(signal.SIGINT)
        assert refusal(server.url) == DatabaseUnavailableError


@pytest.mark.parametrize("stage", ["before its draft", "in its draft", "before a removal"])
def test_an_old_writer_changes_no_file(tmp_path, stage):
    path = tmp_path / "ALDR" / "file"

    def take_over():
        with writer(tmp_path) as drafts, replacing(path, drafts) as file:
            file.write(b"new")

    def old_writer():
        with writer(tmp_path) as drafts:
            if stage != "in its draft":
                take_over()
            if stage == "before a removal":
                remove(path, drafts)
                return
            with replacing(path, drafts) as file:
                file.write(b"old")
                take_over()

    with pytest.raises(FencedError):
        old_writer()
    assert (path.read_bytes(), sorted(tmp_path.rglob("*"))) == (b"new", [path.parent, path])


def test_neither_a_replaced_writer_nor_another_databases_fences_the_writer(tmp_path):
    def cut_off():
        raise ConnectionError

    with writer(tmp_path) as drafts:
        with pytest.raises(ConnectionError), writer(tmp_path, confirm=cut_off):
            pass
        with writer(tmp_path, "another"):
            assert drafts.is_dir()


def test_an_old_writer_adds_nothing_to_the_archive(tmp_path):
    records = adds(4)
    with writer(tmp_path) as old_drafts:
        (old := Archive(tmp_path, "id", old_drafts)).add({0: records[:1]})
        with writer(tmp_path) as drafts:
            Archive(tmp_path, "id", drafts).add({0: records[1:2]})
            with pytest.raises(FencedError):
                old.add({0: records[1:]})
    assert (offsets_in(*files(tmp_path)), Archive(tmp_path, "id").next_offsets) == ([(0, 0), (0, 1)], {0: 2})


def test_the_rest_of_a_block_that_a_frozen_sink_was_writing_does_not_reach_the_archive(tmp_path, monkeypatch):
    monkeypatch.setattr("breakdesk_services.sink.archiver._LOCK_RETRY_SECONDS", 0)
    records = adds(3)
    Archive(tmp_path, "id").add({0: records[:1]})
    [path] = files(tmp_path)
    block = path.read_bytes()
    with path.open("ab", buffering=0) as frozen, writer(tmp_path) as drafts:
        fcntl.flock(frozen, fcntl.LOCK_EX)
        frozen.write(block[:50])
        Archive(tmp_path, "id", drafts).add({0: records[1:]})
        frozen.write(block[50:])
    assert (files(tmp_path), offsets_in(path)) == ([path], [(0, 0), (0, 1), (0, 2)])
