"""A running desk, as a program or a browser sees it."""

import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

from deploy.brokers import free_port

PASSWORD = "a long enough password"


class Desk:
    def __init__(self, stack, program, *options):
        self._stack, self._port = stack, free_port()
        self.process = stack.start("desk", "--port", self._port, "--any-hour", *options, program=[program])

    def wait(self):
        self._stack.wait_for(lambda: "The desk is at" in self.process.log())
        return self

    def request(self, method, path, body=None, headers=()):
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=60)) as connection:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response, response.read()

    def get(self, token, path):
        return self._call(token, "GET", path, None)

    def post(self, token, path, **body):
        return self._call(token, "POST", path, json.dumps(body))

    def _call(self, token, method, path, body):
        headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
        response, content = self.request(method, f"/api/{path}", body, headers)
        assert response.status in (200, 204), (path, content)
        return json.loads(content or "null")

    def log_in(self, name, password):
        """The status of the worklist's page, to a browser that has tried this login."""
        form = urlencode({"name": name, "password": password})
        response, _ = self.request("POST", "/login", form, {"Content-Type": "application/x-www-form-urlencoded"})
        cookie = response.getheader("Set-Cookie", "").partition(";")[0]
        return self.request("GET", "/", headers={"Cookie": cookie})[0].status

    def has_route(self, route):
        """`route` is a method and a path. A refusal for want of a login or a parameter shows that it is there."""
        return self.request(*route.split())[0].status not in (404, 405)

    def api_fields(self):
        """For each operation in the OpenAPI document: the types of all that it takes and gives, by path."""
        document, found = self.get(None, "openapi.json"), {}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                fields, required = {}, []
                for parameter in operation.get("parameters", []):
                    _flatten(document, parameter["schema"], f"?{parameter['name']}", fields, [])
                    required += [f"?{parameter['name']}"] if parameter.get("required") else []
                for content in operation.get("requestBody", {}).get("content", {}).values():
                    _flatten(document, content["schema"], "body", fields, required)
                for status, response in operation["responses"].items():
                    if status.startswith("2"):
                        fields[status] = {}
                        for content in response.get("content", {}).values():
                            _flatten(document, content["schema"], status, fields, [])
                found[f"{method.upper()} {path}"] = {"fields": fields, "required": required}
        return found


def _flatten(document, schema, path, fields, required):
    """Schemas are named for classes, which may be renamed, so references are followed and not recorded."""
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    types = schema.get("type", [])
    fields.setdefault(path, {}).update(dict.fromkeys([types] if isinstance(types, str) else types, True))
    fields[path].update({f"= {value}": True for value in schema.get("enum") or ()})
    required += [f"{path}.{name}" for name in schema.get("required", ())]
    for alternative in (*schema.get("oneOf", ()), *schema.get("anyOf", ()), *schema.get("allOf", ())):
        _flatten(document, alternative, path, fields, required)
    for name, inner in schema.get("properties", {}).items():
        _flatten(document, inner, f"{path}.{name}", fields, required)
    if "items" in schema:
        _flatten(document, schema["items"], f"{path}[]", fields, required)
