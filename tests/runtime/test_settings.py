import click
import pytest
from click.testing import CliRunner

from breakdesk.findings import Refused
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.kafka.clients import client_options
from breakdesk_services.mq.address import parse_address
from breakdesk_services.runtime.configuration import load_settings
from breakdesk_services.runtime.settings import Secret, SettingGroup, Settings
from docs.settings_table import PAGE, with_current_table


@click.command()
@with_settings(*SettingGroup)
def echo(settings):
    return settings


def settings_from(*arguments, **environment):
    quiet = {f"BREAKDESK_{name}": None for name in ("KAFKA", "MQ", "CONFIG")}
    env = quiet | {f"BREAKDESK_{name.upper()}": str(value) for name, value in environment.items()}
    return CliRunner().invoke(echo, arguments, env=env, standalone_mode=False, catch_exceptions=False).return_value


def test_the_defaults_are_safe():
    settings = settings_from()
    assert (settings.outbound, settings.metrics_host, settings.kafka, settings.mq) == (False, "127.0.0.1", (), "")


def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path):
    file = tmp_path / "desk.toml"
    file.write_text('partitions = 1\nreplication = 1\ntopic_prefix = "file."\noutbound = true\nkafka = ["f:1"]')
    settings = settings_from("--partitions", "3", "--no-outbound", config=file, partitions=2, replication=2, kafka="")
    assert (settings.partitions, settings.replication, settings.topic_prefix) == (3, 2, "file.")
    assert (settings.outbound, settings.kafka) == (False, ("f:1",))


def test_lists_and_switches_as_people_write_them():
    settings = settings_from("--inbound-queues", "A, B,", "--inbound-queues", "C,A", outbound="On", json_logs="0")
    assert (settings.inbound_queues, settings.outbound, settings.json_logs) == (("A", "B", "C"), True, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_file_from_any_editor(tmp_path, encoding):
    (tmp_path / "desk.toml").write_text('# café\r\nmq_user = "andré"\r\n', encoding)
    assert load_settings({}, {}, tmp_path / "desk.toml").mq_user == "andré"


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("partitons = 2", "'partitons' is not a setting; did you mean partitions"),
        ("partitions = 0", "desk.toml, partitions: Expected `int` >= 1"),
        ('topic_prefix = "a b"', "topic_prefix: Expected"),
        ('outbound = "s3cret"', "outbound: Expected on or off"),
        ('kafka_mechanism = "s3cret"', "Expected one of SCRAM-SHA-512"),
        ("mq_password = 53", "a password must be in quotes"),
        ("mq_password = s3cret", "not TOML: .*line 1"),
    ],
)
def test_a_bad_file_is_refused_without_quoting_values(tmp_path, written, cause):
    (tmp_path / "desk.toml").write_text(written)
    with pytest.raises(Refused, match=cause) as refusal:
        load_settings({}, {}, tmp_path / "desk.toml")
    assert "s3cret" not in str(refusal.value)


def test_a_password_has_no_flag_and_never_prints():
    assert not [option for option in echo.params if "password" in option.name]
    settings = settings_from(kafka_password="s3cret")
    assert settings.kafka_password.reveal() == "s3cret"
    assert "s3cret" not in f"{settings} {settings.kafka_password}"


def test_a_login_in_the_url_is_used_but_not_shown():
    address = parse_address(Settings(mq="amqps://desk:s3%40cret@mq.invalid"))
    assert (address.user, address.password.reveal(), str(address)) == ("desk", "s3@cret", "amqps://mq.invalid:5671")


@pytest.mark.parametrize(
    ("check", "given", "cause"),
    [
        (parse_address, {}, "BREAKDESK_MQ"),
        (parse_address, {"mq": "amqp://desk:s3cret/x@mq.invalid"}, "expected amqp://"),
        (parse_address, {"mq": "ibmmq://mq.invalid/QM1"}, "MANAGER/CHANNEL"),
        (parse_address, {"mq": "tcp://mq.invalid:1"}, "expected amqp://"),
        (parse_address, {"mq": "amqp://mq.invalid", "mq_ca": "ca.pem"}, "only when mq begins with amqps"),
        (parse_address, {"mq": "ibmmq://mq.invalid/Q/C", "mq_key_repository": "k"}, "no TLS"),
        (parse_address, {"mq": "amqp://mq.invalid", "mq_password": Secret("s3cret")}, "no mq_user"),
        (parse_address, {"mq": "ibmmq://mq.invalid/Q/C", "mq_peer_name": "CN=Q"}, "no TLS"),
        (parse_address, {"mq": "ibmmq://mq.invalid,/Q/C"}, "MANAGER/CHANNEL"),
        (parse_address, {"mq": "amqp://a.invalid,b.invalid"}, "expected amqp://"),
        (client_options, {"kafka": ("k.invalid:1",), "kafka_key": "key.pem"}, "kafka_tls is off"),
        (client_options, {"kafka": ("k.invalid:1",), "kafka_tls": True, "kafka_key": "key.pem"}, "no certificate"),
        (client_options, {}, "BREAKDESK_KAFKA"),
        (client_options, {"kafka": ("desk:s3cret@k.invalid:1",)}, "host:port"),
        (client_options, {"kafka": ("k.invalid:1",), "kafka_ca": "ca.pem"}, "kafka_tls is off"),
        (client_options, {"kafka": ("k.invalid:1",), "kafka_tls": True, "kafka_ca": "absent.pem"}, "absent.pem"),
        (client_options, {"kafka": ("k.invalid:1",), "kafka_user": "desk"}, "go together"),
    ],
)
def test_settings_that_cannot_work_are_refused(check, given, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        check(Settings(**given))
    assert "s3cret" not in str(refusal.value)


def test_the_manual_lists_every_setting():
    assert PAGE.read_text() == with_current_table(PAGE.read_text()), "run: python docs/settings_table.py"
