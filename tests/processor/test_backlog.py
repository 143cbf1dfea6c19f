from types import SimpleNamespace

from breakdesk_services.processor.backlog import BATCH_RECORDS, MAX_RECORDS, Backlog


def fetch(first, end):
    return [SimpleNamespace(offset=offset) for offset in range(first, end)]


def test_a_record_is_neither_left_out_nor_given_twice():
    backlog = Backlog(10)
    assert not backlog.extend(fetch(11, 15))
    assert all(backlog.extend(fetch(*span)) for span in [(5, 12), (0, 3), (10, 14)])
    assert backlog.take(0) == fetch(10, 14)
    assert not backlog.take(0)


def test_the_first_batch_after_a_crash_ends_where_the_published_one_did():
    backlog = Backlog(0)
    backlog.extend(fetch(0, 5))
    assert not backlog.take(published_to=8)
    backlog.extend(fetch(5, 20))
    assert [backlog.take(8), backlog.take(8)] == [fetch(0, 8), fetch(8, 20)]


def test_a_batch_is_bounded():
    backlog = Backlog(0)
    backlog.extend(fetch(0, MAX_RECORDS + 1))
    assert [len(backlog.take(3 * MAX_RECORDS)) for _ in range(2)] == [MAX_RECORDS, 1]
    backlog = Backlog(0)
    backlog.extend(fetch(0, BATCH_RECORDS + 1))
    assert [len(backlog.take(0)) for _ in range(2)] == [BATCH_RECORDS, 1]
