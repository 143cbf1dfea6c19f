import pytest
from prometheus_client import REGISTRY

from breakdesk.findings import Refused
from breakdesk_services.cli.reference import load_firms
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.service import BrokerUnavailableError


def stale():
    return REGISTRY.get_sample_value("breakdesk_reference_stale", {"file": "firms.csv"})


def test_a_change_is_read_once_it_settles_and_a_bad_one_never(tmp_path, caplog):
    path = tmp_path / "firms.csv"
    path.write_text("firm,number\nALDR,101\n")
    firms = ReferenceFile(path, load_firms, check_seconds=0)
    assert not firms.refresh()

    path.write_text("firm,number\nALDR,1")  # caught half written
    assert not firms.refresh()
    path.write_text("firm,number\nALDR,102\nELM,5\n")
    assert [firms.refresh() for _ in range(3)] == [False, True, False]
    assert firms.value.number("ALDR") == "0102"

    for spoil in (lambda: path.write_text("firm,number\nALDR,many\n"), path.unlink):
        spoil()
        assert not any(firms.refresh() for _ in range(4))
        assert (firms.value.number("ALDR"), stale()) == ("0102", 1)
    assert caplog.text.count("keeping the last good firms.csv") == 2

    path.write_text("firm,number\nALDR,103\n")
    assert any(firms.refresh() for _ in range(2))
    assert (firms.value.number("ALDR"), stale()) == ("0103", 0)


def test_a_change_waits_while_it_cannot_be_checked_and_is_dropped_if_it_fails(tmp_path):
    path, answers = tmp_path / "firms.csv", [BrokerUnavailableError(), None, Refused("no")]

    def check(_):
        if answer := answers.pop(0):
            raise answer

    path.write_text("firm,number\nALDR,101\n")
    firms = ReferenceFile(path, load_firms, check_seconds=0)
    firms.check = check
    path.write_text("firm,number\nALDR,1020\n")
    assert [firms.refresh() for _ in range(3)] == [False, False, True]
    path.write_text("firm,number\nALDR,3\n")
    assert not any(firms.refresh() for _ in range(4))
    assert (firms.value.number("ALDR"), stale()) == ("1020", 1)


def test_the_first_reading_must_succeed(tmp_path):
    (tmp_path / "firms.csv").write_text("firm,number\nALDR,many\n")
    with pytest.raises(Refused):
        ReferenceFile(tmp_path / "firms.csv", load_firms)
