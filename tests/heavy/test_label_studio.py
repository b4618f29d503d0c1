"""`teach` against a real Label Studio, which the Makefile installs in a folder of its own.

With RECORD=1, this also writes the replies that tests/cli/test_teach.py plays back.
"""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

import pytest
import requests
import spacy
import srsly
from playwright.sync_api import expect, sync_playwright
from samples import ROOT
from spacy.cli import app
from typer.testing import CliRunner

import spacy_semicrf.cli  # noqa: F401 (adds the commands to spaCy's)
from spacy_semicrf.tools.teach import project as projects
from spacy_semicrf.tools.teach.server import TOKEN_VARIABLE

USER = "tests@example.com"
# Each text starts with emoji, which JavaScript counts twice.
RECORDS = {
    f"🎉🎉 {record['text']}": [(s["start"] + 3, s["end"] + 3, s["label"]) for s in record["spans"]]
    for record in srsly.read_jsonl(ROOT / "corpus" / "train.jsonl")
}
CONTROLS = {"speaker": "names", "location": "names", "stime": "times", "etime": "times"}
INTERFACE = """<View>
  <Labels name="names" toName="shown"><Label value="speaker"/><Label value="location"/></Labels>
  <Labels name="times" toName="shown">
    <Label value="Start" alias="stime"/><Label value="etime"/>
  </Labels>
  <Text name="shown" value="$body"/>
  <Choices name="tone" toName="shown"><Choice value="dry"/></Choices>
</View>"""


class Studio:
    """A server on loopback, and calls to it as its users would make them."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url, self.folder = f"http://127.0.0.1:{self.port}", folder
        self.token, self.password = secrets.token_hex(20), secrets.token_hex(8)

    def start(self):
        environment = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
        environment |= {"LABEL_STUDIO_BASE_DATA_DIR": str(self.folder)}
        # By default it reports to its makers.
        environment |= {"COLLECT_ANALYTICS": "false", "LATEST_VERSION_CHECK": "false"}
        environment |= {"SENTRY_DSN": "", "FRONTEND_SENTRY_DSN": ""}
        command = [ROOT / ".venv-label-studio/bin/label-studio", "start", "--no-browser"]
        command += ["--internal-host", "127.0.0.1", "--port", str(self.port), "--host", self.url]
        command += ["--username", USER, "--password", self.password]
        command += ["--user-token", self.token, "--enable-legacy-api-token"]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        until(self.is_up, 900)

    def is_up(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            return requests.get(f"{self.url}/health", timeout=30).ok
        except requests.RequestException:
            return False

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def call(self, method, path, body=None):
        headers = {"Authorization": f"Token {self.token}"}
        reply = requests.request(method, f"{self.url}/api/{path}", json=body, headers=headers)
        assert reply.ok, reply.text
        return reply.json() if reply.content else None

    def create(self, size, interface=INTERFACE):
        number = self.call("POST", "projects/", {"title": "Talks", "label_config": interface})["id"]
        self.call("POST", f"projects/{number}/import", [{"body": text} for text in RECORDS][:size])
        return number

    def tasks(self, number):
        tasks = self.call("GET", f"tasks?project={number}&fields=all&page_size=500")["tasks"]
        for own in (own for task in tasks for own in task["annotations"] + task["predictions"]):
            del own["created_ago"]  # It changes by the minute.
        return tasks

    def submit(self, task, **more):
        result = [
            {"from_name": CONTROLS[label], "to_name": "shown", "type": "labels"}
            | {"value": {"start": start, "end": end, "labels": [label]}}
            for start, end, label in RECORDS[task["data"]["body"]]
        ]
        tone = {"from_name": "tone", "to_name": "shown", "type": "choices"}
        body = {"result": [*result, tone | {"value": {"choices": ["dry"]}}], "lead_time": 4.0}
        body["parent_prediction"] = next((own["id"] for own in task["predictions"]), None)
        self.call("POST", f"tasks/{task['id']}/annotations/", body | more)


def until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    studio = Studio(tmp_path_factory.mktemp("studio"))
    try:
        studio.start()
        yield studio
    finally:
        studio.stop()


@pytest.fixture
def teach(studio, tmp_path):
    def teach(number, *options, token=studio.token, exit_code=0):
        command = ["semicrf", "teach", studio.url, number, tmp_path / "model", "--once", *options]
        result = CliRunner().invoke(
            app, list(map(str, command)), env={TOKEN_VARIABLE: token}, catch_exceptions=False
        )
        assert result.exit_code == exit_code, result.output
        assert token not in result.output
        return result.output

    return teach


def versions(tasks, version):
    """The predictions of a version, by their task's id."""
    found = [own for task in tasks for own in task["predictions"]]
    return {own["task"]: own for own in found if own["model_version"] == version}


def test_rounds_change_only_their_own_predictions(studio, teach, monkeypatch):
    replies, send = {}, requests.Session.send

    def record(name):
        """Keep the first reply of each kind from now on, and none from the test's own calls."""

        def keep(session, request, **more):
            reply = send(session, request, **more)
            path = request.path_url.partition("?")[0].removeprefix("/api/")
            page = "latest" if "query=" in request.url else request.url.partition("&page=")[2][:1]
            key = f"{request.method} {path}{page}"
            if session.auth:
                body = reply.json() if reply.content else None
                replies.setdefault(name, {}).setdefault(key, [reply.status_code, body])
            return reply

        monkeypatch.setattr(requests.Session, "send", keep)

    monkeypatch.setattr(projects, "PAGE", 16)
    number = studio.create(24)
    tasks = studio.tasks(number)
    assert "nothing to learn from" in teach(number, exit_code=1)
    for task in tasks[:6]:
        studio.submit(task)
    studio.submit(tasks[6], was_cancelled=True)
    for task in tasks[7:]:
        studio.call(
            "POST", "predictions/", {"task": task["id"], "model_version": "x", "result": []}
        )
    output = teach(number, "--count", 12)
    assert "6 reviewed tasks" in output
    assert "sampling from 'Sequential sampling' to 'Uncertainty sampling'" in output

    # Annotators get the tasks in the order of their scores.
    first = versions(studio.tasks(number), projects.CURRENT)
    order = sorted(first, key=lambda id_: first[id_]["score"])
    assert len(order) == 12
    for id_ in order[:3]:
        task = studio.call("GET", f"projects/{number}/next/")
        assert [own["id"] for own in task["predictions"]] == [first[id_]["id"]]
        studio.submit(task)
    in_bulk = {"selectedItems": {"all": False, "included": order[3:5]}}
    in_bulk["model_version"] = projects.CURRENT
    studio.call("POST", f"dm/actions?id=predictions_to_annotations&project={number}", in_bulk)

    # Somebody opens a task, and submits it after a round that no longer offers it.
    teach(number, "--count", 3)
    tasks = studio.tasks(number)
    id_, outdated = versions(tasks, projects.OUTDATED).popitem()
    studio.submit(studio.call("GET", f"tasks/{id_}/"), parent_prediction=outdated["id"])

    before = studio.tasks(number)
    studio.call("PATCH", f"projects/{number}/", {"sampling": "Uniform sampling"})
    monkeypatch.setattr(projects, "GRACE", timedelta(0))
    record("round")
    output = teach(number, "--count", 6)
    projects.Project(projects.Server(studio.url, studio.token), number).state()
    after = studio.tasks(number)
    assert "10 reviewed tasks" in output
    assert "nobody reviewed, left out: 2" in output
    for old, new in zip(before, after, strict=True):
        assert (old["data"], old["annotations"]) == (new["data"], new["annotations"])
    assert versions(before, "x") == versions(after, "x") != {}
    open_before, open_after = ([t for t in own if not t["annotations"]] for own in (before, after))
    gone = {own["id"] for own in versions(open_before, projects.OUTDATED).values()}
    assert gone and gone.isdisjoint(own["id"] for task in after for own in task["predictions"])
    assert len(versions(open_after, projects.CURRENT)) == 6

    personal = studio.call("POST", "token/")["token"]
    record("personal")
    assert "10 reviewed tasks" in teach(number, token=personal)
    record("wrong token")
    assert "refuses the token" in teach(number, token="0" * 40, exit_code=1)
    assert "refuses the token" in teach(number, token=personal[:-4] + "AAAA", exit_code=1)
    record("wrong project")
    assert "has no project 99" in teach(99, exit_code=1)
    choices = '<Choices name="tone" toName="text"><Choice value="dry"/></Choices>'
    other = studio.create(1, f'<View><Text name="text" value="$body"/>{choices}</View>')
    record("wrong interface")
    assert "labels no spans of a text" in teach(other, exit_code=1)

    if os.environ.get("RECORD"):
        kept = "GET projects/1/", "POST token/refresh/"
        replies["personal"] = {key: replies["personal"][key] for key in kept}
        replies["personal"][kept[1]][1]["access"] = "short.lived.token"
        text = json.dumps(replies, ensure_ascii=False)
        (ROOT / "tests/cli/label_studio.json").write_text(f"{text}\n", "utf-8")


def test_an_annotator_sees_the_task_filled_in(studio, teach, chromium, tmp_path):
    number = studio.create(60)
    for task in studio.tasks(number)[:30]:
        studio.submit(task)
    teach(number)
    tasks = studio.tasks(number)
    best = min(versions(tasks, projects.CURRENT).values(), key=lambda own: own["score"])
    (text,) = (task["data"]["body"] for task in tasks if task["id"] == best["task"])
    entities = [ent.text for ent in spacy.load(tmp_path / "model")(text).ents]
    assert entities

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium[0], args=chromium[1:])
        page = browser.new_page()
        page.set_default_timeout(180_000)
        page.goto(f"{studio.url}/user/login/")
        page.fill("[name=email]", USER)
        page.fill("[name=password]", studio.password)
        with page.expect_navigation():
            page.press("[name=password]", "Enter")
        page.goto(f"{studio.url}/projects/{number}/data")
        page.get_by_role("button", name="Label All Tasks").first.click()
        try:
            expect(page.locator(".htx-highlight")).to_have_text(entities, timeout=90_000)
        finally:
            page.screenshot(path=tmp_path / "task.png")
        with page.expect_response(f"**/tasks/{best['task']}/annotations*"):
            page.get_by_role("button", name="Submit").first.click()
        browser.close()
    assert "31 reviewed tasks" in teach(number)


def test_it_learns_while_people_label_and_outlasts_a_restart(studio, tmp_path):
    number, log = studio.create(140), Path(tmp_path / "log")
    command = [sys.executable, "-m", "spacy", "semicrf", "teach", f"{studio.url}/projects/{number}"]
    command += [str(number), tmp_path / "model", "--rules", ROOT / "corpus" / "lists"]
    with log.open("w") as file:
        environment = os.environ | {TOKEN_VARIABLE: studio.token}
        # A job in the background ignores Ctrl-C, and its children would inherit that.
        hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        process = subprocess.Popen(
            command, env=environment, stdout=file, stderr=file, preexec_fn=hear
        )

    def said(words):
        assert process.poll() is None, log.read_text()
        return words in log.read_text()

    try:
        until(lambda: said("Waiting for annotations"))
        assert said("no true score")
        assert studio.call("GET", f"projects/{number}/next/")["predictions"]
        for _ in range(10):
            studio.submit(studio.call("GET", f"projects/{number}/next/"))
        until(lambda: said(" 10 reviewed tasks"))
        studio.stop()
        until(lambda: said("does not answer"))
        studio.start()
        studio.submit(studio.call("GET", f"projects/{number}/next/"))
        until(lambda: said(" 11 reviewed tasks"))
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    finally:
        process.kill()
    assert spacy.load(tmp_path / "model").meta["performance"]["ents_f"] > 0.3
