"""`breakdesk demo` as a newcomer runs it: a process of its own, known only by what it prints."""

import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import httpx

from tests.support import BREAKDESK


class Demo(NamedTuple):
    link: str
    folder: Path
    client: httpx.Client

    def api(self, path, body=None, /, **parameters):
        response = self.client.request("POST" if body else "GET", f"/api/{path}", params=parameters, json=body)
        assert response.status_code == 200, response.text
        return response.json()

    def fix_a_price(self):
        """Changes our side to the contra's price. Returns OCS's answer, once both rows have left the list."""
        ours = self.api("breaks", cause="price", status="uncompared", min_age=1)["breaks"][0]
        [theirs] = ours["suggestions"][0]["others"]
        asked = {"once": "the first fix", "kind": "change", "subject": ours["id"], "terms": {"price": theirs["price"]}}
        reference = self.api("acts", asked)["reference"]
        numbers = ours["row"]["control_number"], theirs["control_number"]
        while (act := self.api(f"acts/{reference}"))["state"] == "pending" or (
            act["state"] == "accepted" and any(self.api("breaks", q=number)["total"] for number in numbers)
        ):
            time.sleep(0.1)
        return act["outcome"]


@contextmanager
def running_demo(cwd, *arguments, program=BREAKDESK, env=None):
    command = [str(word) for word in (program, "demo", "--port", 0, *arguments)]
    with subprocess.Popen(command, cwd=cwd, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = ""
            while "Ctrl-C" not in printed:
                printed += (line := process.stdout.readline())
                assert line, "the demo ended"
            link = re.search(r"(http://127\.0\.0\.1:\d+)\S+", printed)
            token, folder = re.search(r"^token: (\S+)$", printed, re.M)[1], re.search(r" are in (.*)\. ", printed)[1]
            headers = {"Authorization": f"Bearer {token}"}
            with httpx.Client(base_url=link[1], headers=headers, trust_env=False, timeout=60) as client:
                yield Demo(link[0], Path(folder), client)
        finally:
            process.terminate()
    assert process.returncode == 0
