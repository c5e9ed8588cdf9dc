"""An ordinary mistake gets a short error that says what to do, and never a traceback."""

from pathlib import Path

import pytest

import msbn


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("why spray_valve", "spray_valve: there is no such file or folder; name a MODEL"),
        ("learn", "name a MODEL, or a deployment"),
        ("query --at PLANT", "msbn up --state"),
        ("agent PLANT", "msbn deploy or msbn bundle"),
        ("infer PLANT --assign given.json", "msbn convert"),
        ("describe PLANT --given given.json", "load it without --given"),
        ("sample PLANT --histories given.json", "error: given.json: File exists"),
        ("joint PLANT", "name the variables"),
        ("infer", "Missing argument 'MODEL'"),
        ("qurey", "No such command 'qurey'"),
    ],
)
def test_the_error_says_what_to_do(run, monkeypatch, command, said):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("msbn_protocol.logs.log_to_stderr", lambda _: None)
    Path("given.json").write_text('{"wattmeter": "low"}')
    error = run(*(msbn.example.FOLDER if w == "PLANT" else w for w in command.split()), code=2)
    assert said in error and len(error.splitlines()) <= 4
