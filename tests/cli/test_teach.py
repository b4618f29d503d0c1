"""`teach` against replies that tests/heavy/test_label_studio.py recorded from a real server.

In them, 10 tasks are reviewed, 1 is skipped, 2 were accepted in bulk, and 11 are open.
"""

import json
import re
import sys
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import spacy
from samples import visits

from spacy_semicrf.formats.corpus import Corpus
from spacy_semicrf.formats.records import Options
from spacy_semicrf.text import scoring
from spacy_semicrf.text.labelled_docs import labelled_text
from spacy_semicrf.tools.teach import project, server
from spacy_semicrf.tools.teach.gain import gain_of_doubling

RECORDED = (Path(__file__).parent / "label_studio.json").read_text("utf-8")
TOKEN = "f00d" * 10
PROJECT = "GET projects/1/"


class Playback(BaseHTTPRequestHandler):
    def answer(self):
        path = self.path.partition("?")[0].removeprefix("/api/")
        page = "latest" if "query=" in self.path else self.path.partition("&page=")[2][:1]
        key, own = f"{self.command} {path}{page}", self.server
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "null")
        own.calls.append((key, sent, self.headers["Authorization"]))
        # Which predictions a round changes depends on its model.
        like = (k for k in own.replies if re.sub(r"\d+", "", k) == re.sub(r"\d+", "", key))
        reply = own.first[key].pop(0) if own.first.get(key) else own.replies.get(key)
        status, body = reply or own.replies[next(like)]
        if status is not None:  # Or else it hangs up, as when it is stopped.
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            if status != 204:
                self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    do_GET = do_POST = do_PATCH = do_DELETE = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def studio(monkeypatch):
    """`first` holds the replies that come before the usual one, and `calls` all that was sent."""
    monkeypatch.setenv(server.TOKEN_VARIABLE, TOKEN)
    monkeypatch.setattr(server, "RETRY", server.RETRY.new(backoff_factor=0))
    with HTTPServer(("127.0.0.1", 0), Playback) as own:
        own.recorded, own.first, own.calls = json.loads(RECORDED), {}, []
        own.replies, own.url = own.recorded["round"], f"http://127.0.0.1:{own.server_port}"
        own.tasks = {t["id"]: t for n in "12" for t in own.replies[f"GET tasks/{n}"][1]["tasks"]}
        own.remote = lambda token=TOKEN: project.Project(server.Server(own.url, token), 1)
        threading.Thread(target=own.serve_forever, args=[0.01]).start()
        yield own
        own.shutdown()


def predictions(studio, version, is_open=True):
    tasks = [task for task in studio.tasks.values() if is_open != bool(task["annotations"])]
    return [own for task in tasks for own in task["predictions"] if own["model_version"] == version]


def test_a_round_learns_from_reviewed_tasks_and_changes_only_its_own(run, studio):
    recent, *old = predictions(studio, project.OUTDATED)
    recent["updated_at"] = datetime.now(UTC).isoformat()
    for own in [*old, *predictions(studio, project.OUTDATED, is_open=False)]:
        own["updated_at"] = "2020-01-01T00:00:00Z"
    studio.tasks[8]["data"]["body"] = None
    studio.first["GET tasks/2"] = [(429, {}), (500, "Oops"), (None, None)]
    result = run(f"teach {studio.url}/projects/1/data?tab=2 1 model --once --count 4")
    assert result.exit_code == 0, result.output

    nlp = spacy.load("model")
    f1 = 100 * nlp.meta["performance"]["ents_f"]
    assert re.search(
        rf"10 reviewed tasks with \d+ entities, and 10 open. F1 is {f1:.1f}", result.stdout
    )
    assert "nobody reviewed, left out: 2\n  task 12: " in result.stdout
    assert "Left out 1 tasks, such as 8, whose 'body' is no text" in result.stdout
    assert "sampling from 'Uniform sampling' to 'Uncertainty sampling'" in result.stdout

    writes = [(*key.split(), body) for key, body, _ in studio.calls if not key.startswith("GET")]
    assert writes.pop() == ("PATCH", "projects/1/", {"sampling": "Uncertainty sampling"})
    ours = [*predictions(studio, project.CURRENT), recent, *old]
    state = {f"predictions/{own['id']}/": own for own in ours}
    for method, path, body in writes:
        if method == "POST":
            assert path == "projects/1/import/predictions"
            state |= {own["task"]: own for own in body}
        elif method == "PATCH":
            state[path] = state[path] | body
        else:
            old.remove(state.pop(path))
    assert not old
    offered = [own for own in state.values() if own["model_version"] == project.CURRENT]
    assert len({own["task"] for own in offered}) == len({own["score"] for own in offered}) == 4
    for own in offered:
        task = studio.tasks[own["task"]]
        assert not task["annotations"]
        assert [
            (r["value"]["start"], r["value"]["end"], *r["value"]["labels"], r["from_name"])
            for r in own["result"]
        ] == [
            (e.start_char, e.end_char, e.label_, "times" if "time" in e.label_ else "names")
            for e in nlp(task["data"]["body"]).ents
        ]


def test_dev_texts_are_scored_on_and_never_learnt_from(run, studio, monkeypatch):
    monkeypatch.setattr("spacy_semicrf.tools.teach.gain.FEWEST_ENTITIES", 1)
    first = next(task for task in studio.tasks.values() if task["annotations"])
    value = first["annotations"][-1]["result"][0]["value"]
    spans = [[value["start"], value["end"], *value["labels"]]]
    Path("dev.jsonl").write_text(json.dumps({"text": first["data"]["body"], "spans": spans}))
    output = run(f"teach {studio.url} 1 model --once --dev dev.jsonl").stdout
    assert "Left out 1 tasks whose texts are in --dev" in output
    assert re.search(r"9 reviewed tasks .* on dev.jsonl", output)
    assert "From 4 of these texts to 9, F1 changes by" in output


def test_a_copy_of_a_deleted_prediction_is_not_learnt_from(studio):
    remote, nlp = studio.remote(), spacy.blank("en")
    studio.tasks[12]["annotations"][0]["parent_prediction"] = None
    tasks, _ = remote.tasks(remote.interface(), 1000)
    texts = project.reviewed(tasks, remote.interface(), nlp, Options()).texts
    assert len(texts) == 10
    assert texts[0].text[slice(*texts[0].mentions[0][:2])] == "Wanjiru Kamathe"


def test_it_waits_for_changes_and_for_the_server(run, studio, monkeypatch):
    def annotate():
        studio.replies["GET tasks/latest"][1]["tasks"][0]["updated_at"] += "1"

    def fail_a_round():
        annotate()
        studio.first["GET tasks/1"] = [(400, {"detail": "No such field"})]

    def go_away():
        annotate()
        studio.first["GET tasks/1"] = [(None, None)] * 12

    def interrupt():
        raise KeyboardInterrupt

    events = iter([list, fail_a_round, list, go_away, list, list, list, interrupt])
    monkeypatch.setattr(sys.modules["spacy_semicrf.cli.teach"], "sleep", lambda _: next(events)())
    result = run(f"teach {studio.url} 1 model --count 20")
    assert result.exit_code == 0, result.output
    assert re.findall(r"Round \d", result.stdout) == ["Round 1", "Round 2"]
    assert result.stdout.count("Filled in 11 tasks") == 2
    assert result.stdout.count("nobody reviewed") == result.stderr.count("does not answer") == 1
    assert result.stderr.count("This round failed") == 1
    assert "Wrote model" in result.stdout


def test_a_personal_token_buys_another_whenever_that_has_run_out(studio):
    remote, refusal = studio.remote("a.personal.token"), studio.recorded["personal"].pop(PROJECT)
    studio.replies |= studio.recorded["personal"]
    for _ in range(2):
        studio.first[PROJECT] = [refusal]
        assert remote.interface().key == "body"
        assert studio.calls[-2:] == [
            ("POST token/refresh/", {"refresh": "a.personal.token"}, None),
            (PROJECT, None, "Bearer short.lived.token"),
        ]
    studio.remote().interface()
    assert studio.calls[-1][2] == f"Token {TOKEN}"


@pytest.mark.parametrize(
    ("replies", "token", "message"),
    [
        ("wrong token", TOKEN, "refuses the token (Invalid token)"),
        ("wrong token", "a.personal.token", "refuses the token (Token is invalid)"),
        ("wrong project", TOKEN, "has no project 1"),
        ("wrong interface", TOKEN, "labels no spans of a text"),
        ((403, {"detail": f"No {TOKEN}"}), TOKEN, "refuses the token"),
        ((200, "<html>"), TOKEN, "not as Label Studio does"),
        ((200, []), TOKEN, "not as Label Studio does"),
        ((302, ""), TOKEN, "points to /elsewhere"),
        ((500, ""), TOKEN, "answers 500"),
        ((None, None), TOKEN, "does not answer"),
        ("round", f"{TOKEN}\n{TOKEN}", "holds no token"),
        ("round", "", "holds no token"),
    ],
)
def test_a_refusal_is_one_line(run, studio, monkeypatch, replies, token, message):
    replies = studio.recorded[replies] if isinstance(replies, str) else {PROJECT: replies}
    studio.replies = replies
    monkeypatch.setenv(server.TOKEN_VARIABLE, token)
    result = run(f"teach {studio.url} 1 model")
    (line,) = result.output.splitlines()
    assert result.exit_code == 1
    assert message in line
    assert TOKEN not in line and "a.personal" not in line
    assert not Path("model").exists()


def test_before_the_first_label_only_rules_fill_in_tasks(run, studio):
    for task in studio.tasks.values():
        task["annotations"], task["predictions"] = [], []
    result = run(f"teach {studio.url} 1 model --once")
    assert result.exit_code == 1
    assert "or give --rules" in result.stdout
    assert all(key.startswith("GET") for key, _, _ in studio.calls)

    Path("lists").mkdir()
    Path("lists/speaker.txt").write_text("Wanjiru Kamathe\nTamsin Okoro\nPerpetua Lindisay")
    Path("lists/topic.txt").write_text("glacier\nislands\nradio")
    output = run(f"teach {studio.url} 1 model --once --rules lists").output
    assert "no true score" in output and "F1" not in output
    assert "lacks the labels topic" in output
    (sent,) = (body for key, body, _ in studio.calls if key.startswith("POST"))
    values = [region["value"] for own in sent for region in own["result"]]
    assert {label for value in values for label in value["labels"]} == {"speaker"}
    assert "Tamsin Okoro" in [value["text"] for value in values]


def test_the_gain_is_that_of_two_models_on_texts_that_neither_saw():
    docs = visits(600)
    corpus, f1 = Corpus(None, list(map(labelled_text, docs))), []
    corpus.docs = docs

    def gain(share_missed):
        def train_and_tag(train, scored):
            assert not {*train} & {*scored}
            truths = list(map(labelled_text, scored))
            missed = round(share_missed(len(train)) * len(scored))
            found = [()] * missed + [truth.mentions for truth in truths[missed:]]
            f1.append(scoring.scores(zip(truths, found, strict=True))["ents_f"])
            return found

        return gain_of_doubling(corpus, None, train_and_tag)

    rising = gain(lambda size: 0.2 if size < 300 else 0.0)
    assert f"From 200 of these texts to 400, F1 changes by {100 * (f1[0] - f1[1]):+.1f} " in rising
    assert "stopped helping" not in rising
    assert "stopped helping" in gain(lambda _: 0.2)
    corpus.texts = corpus.texts[:100]
    assert gain(lambda _: 0.2) is None
