"""The brokers as containers, each on a loopback port. Not yet run: this was written on a machine with no Docker."""

from contextlib import contextmanager

from deploy.brokers import HOST, free_port

KAFKA_IMAGE = "apache/kafka:4.1.0"
ARTEMIS_IMAGE = "apache/activemq-artemis:2.42.0"
IBM_MQ_IMAGE = "icr.io/ibm-messaging/mq:9.4.3.0-r1"


def docker_answers():
    import docker

    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def _container(image, inner_port, port, started, **environment):
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    container = DockerContainer(image, env=environment).with_bind_ports(inner_port, (HOST, port))
    with container.waiting_for(LogMessageWaitStrategy(started).with_startup_timeout(180)):
        yield f"{HOST}:{port}"


def kafka():
    port = free_port()
    return _container(
        KAFKA_IMAGE,
        9092,
        port,
        "Kafka Server started",
        KAFKA_NODE_ID="1",
        KAFKA_PROCESS_ROLES="broker,controller",
        KAFKA_LISTENERS="PLAINTEXT://:9092,CONTROLLER://:9093,INSIDE://:9094",
        KAFKA_ADVERTISED_LISTENERS=f"PLAINTEXT://{HOST}:{port},INSIDE://localhost:9094",
        KAFKA_LISTENER_SECURITY_PROTOCOL_MAP="PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,INSIDE:PLAINTEXT",
        KAFKA_INTER_BROKER_LISTENER_NAME="INSIDE",
        KAFKA_CONTROLLER_LISTENER_NAMES="CONTROLLER",
        KAFKA_CONTROLLER_QUORUM_VOTERS="1@localhost:9093",
        KAFKA_AUTO_CREATE_TOPICS_ENABLE="false",
        KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_MIN_ISR="1",
        KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS="0",
        KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS="1000",
    )


@contextmanager
def artemis():
    with _container(ARTEMIS_IMAGE, 5672, free_port(), "AMQ221007", ANONYMOUS_LOGIN="true") as address:
        yield f"amqp://{address}"


@contextmanager
def ibm_mq(password):
    """IBM's developer edition, whose user `admin` may use the queues DEV.QUEUE.1 to 3."""
    environment = {"LICENSE": "accept", "MQ_QMGR_NAME": "QM1", "MQ_ADMIN_PASSWORD": password}
    with _container(IBM_MQ_IMAGE, 1414, free_port(), "Started web server", **environment) as address:
        yield f"ibmmq://{address}/QM1/DEV.ADMIN.SVRCONN"
