"""Runs the breakdesk services of docker-compose.yml as child processes, with the monitoring files of deploy/."""

import json
import shlex
import subprocess
import sys
from graphlib import TopologicalSorter
from urllib.parse import urlencode

import httpx
import psycopg
import yaml

from breakdesk_services.runtime.service import METRICS_PORTS
from deploy.brokers import free_port
from tests.brokers.stack import Process, http_get
from tests.operations.manual import DEPLOY, compose_services, program
from tests.support import BREAKDESK

USER = "ana"


class Compose:
    """Only addresses are changed, and the stack's own topics and queues are used. Its folder is the volume /data."""

    def __init__(self, stack, postgres):
        self.stack, self.postgres, self.running = stack, postgres, {}
        self.services, self._desk_port = compose_services(), free_port()
        self._addresses = {
            "kafka:9094": stack.env["BREAKDESK_KAFKA"],
            "amqp://artemis:5672": stack.env["BREAKDESK_MQ"],
            "postgres:5432": postgres.url.rpartition("@")[2].partition("/")[0],
            "0.0.0.0": "127.0.0.1",
        }

    def up(self):
        """What docs/operations/compose.md tells a newcomer to do."""
        self._create_database()
        self._run("add-user", *self._words("add-user", "entrypoint")[1:], USER, input="a long password")
        ours = {name: one for name, one in self.services.items() if "build" in one and "profiles" not in one}
        order = TopologicalSorter({name: one["depends_on"].keys() & ours.keys() for name, one in ours.items()})
        order.prepare()
        while order.is_active():
            for name in (unblocked := order.get_ready()):
                self.running[name] = self.start(name, BREAKDESK, *self._words(name), env=self._environment(name))
            for name in unblocked:
                self.stack.wait_for(self.running[name].is_ready, 180)
                self.stack.wait_for(lambda name=name: self._is_healthy(name))
                order.done(name)
        assert http_get(self._desk_port, "/login")[0] == 200, "the desk is healthy but does not answer"
        token = self._run("desk", "users", "token", USER, "--db", self._database_url()).split()[-1]
        self._headers = {"Authorization": f"Bearer {token}"}
        self._start_monitoring()

    def start(self, name, *command, env=None):
        self.stack.processes.append(process := Process(name, command, env or self.stack.env, self.stack.folder))
        return process

    def api(self, path, body=None, /, **parameters):
        url, method = f"http://127.0.0.1:{self._desk_port}/api/{path}", "POST" if body else "GET"
        response = httpx.request(
            method, url, params=parameters, json=body, headers=self._headers, trust_env=False, timeout=60
        )
        assert response.is_success, response.text
        return response.json() if response.content else None

    def ask_prometheus(self, path, **parameters):
        status, body = self.prometheus.get(f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def database_with_login(self):
        login = self._environment("desk")
        return f"{self._database_url()}?user={login['PGUSER']}&password={login['PGPASSWORD']}"

    def _database_url(self):
        words = self._words("desk")
        return words[words.index("--db") + 1]

    def _create_database(self):
        """As the image does on its first start."""
        given = self.services["postgres"]["environment"]
        with psycopg.connect(self.postgres.url, autocommit=True) as admin:
            admin.execute("CREATE USER {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'".format(**given))
            admin.execute("CREATE DATABASE {POSTGRES_DB} OWNER {POSTGRES_USER}".format(**given))

    def _local(self, text):
        for inside, local in self._addresses.items():
            text = text.replace(inside, local)
        return str(self._desk_port) if text == "8080" else text

    def _words(self, name, key="command"):
        return [self._local(word) for word in shlex.split(self.services[name][key])]

    def _environment(self, name):
        given = {key: self._local(value) for key, value in self.services[name]["environment"].items()}
        assert {"BREAKDESK_KAFKA", "BREAKDESK_MQ"} <= given.keys()
        return self.stack.env | given

    def _run(self, name, *arguments, **options):
        result = subprocess.run(
            [BREAKDESK, *arguments], env=self._environment(name), capture_output=True, text=True, timeout=120, **options
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    def _is_healthy(self, name):
        _, _, *arguments, url = self.services[name]["healthcheck"]["test"]
        inside, local = (f"http://127.0.0.1:{port}/" for port in (METRICS_PORTS[name], self.running[name].port))
        assert url.startswith(inside)
        command = [sys.executable, *arguments, url.replace(inside, local)]
        return subprocess.run(command, env={"no_proxy": "*"}, capture_output=True).returncode == 0

    def _start_server(self, name, *arguments):
        port = free_port()
        server = self.start(name, program(name), f"--web.listen-address=127.0.0.1:{port}", *arguments)
        server.port = port
        self.stack.wait_for(lambda: server.get("/-/ready")[0] == 200)
        return server

    def _start_monitoring(self):
        routes = f"--config.file={DEPLOY}/alertmanager/alertmanager.yml"
        self.alertmanager = self._start_server(
            "prometheus-alertmanager", routes, "--storage.path=.", "--cluster.listen-address="
        )
        config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        [job], [alerting] = config["scrape_configs"], config["alerting"]["alertmanagers"]
        names = [target.partition(":")[0] for target in job["static_configs"][0]["targets"]]
        job["static_configs"] = [
            {"targets": [f"127.0.0.1:{self.running[name].port}"], "labels": {"instance": name}} for name in names
        ]
        alerting["static_configs"] = [{"targets": [f"127.0.0.1:{self.alertmanager.port}"]}]
        (self.stack.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.prometheus = self._start_server("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data")
