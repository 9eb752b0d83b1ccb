"""The config and form readers."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curvewatch.config.load import load_config, parse_config
from curvewatch.config.schema import Farm
from curvewatch.config.shards import shard_of
from curvewatch.forms import file
from curvewatch.records import InputError
from curvewatch.runtime.listen import intakes
from tests.support import farm
from tests.support.farm import Replay, breeze, run, timeline
from tests.support.fuzz import mutated

ROOT = Path(__file__).parents[2]
FARM = "farms:\n  - name: north\n    topic: wind/north/{turbine}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        pytest.param("farms: " + "[" * 5000, "nested too deeply", id="nested 5,000 deep"),
        (FARM + "mqt:\n  url: x", "line 4: unknown key `mqt` in the config; did you mean `mqtt`"),
        (FARM + "    topik: x", r"line 4: unknown key `topik` in farms\[0\]; did you mean `topic`"),
        (FARM + "    name: south", "appears twice"),
        (FARM + "    payload: {format: xml}", "cannot be 'xml'; use"),
        (FARM + "    payload: {timezone: Mars}", "unknown time zone"),
        (FARM + "    exclude: [{start: 2021-02-01, end: 2021-01-01}]", "must end after"),
        (FARM + "retention_days: soon", "retention_days: Expected `int`"),
        (FARM + "mqtt: {url: 'localhost:1883'}", "mqtt://host:port"),
        (FARM + "mqtt: {tls: {ca_file: ca.pem}}", "not encrypted"),
        (FARM + "mqtt: {client_id: '${NOT_SET_ANYWHERE}'}", "NOT_SET_ANYWHERE, which is not set"),
        (FARM + "http: {listen: 9464}", "HOST:PORT"),
        (FARM + "  - {name: south, topic: 'wind/#'}", "could match the topics of both"),
        (FARM + "publish: {events: 'wind/{farm}/{turbine}'}", "would read what it publishes"),
        ("farms: [{name: a, topic: '$share/g/wind'}]", "shared subscription"),
        ("farms: [{name: a, topic: 'wind/{id}'}]", "use {turbine}"),
        ("farms: [{name: a}]", "needs the key `topic`"),
    ],
)
def test_a_bad_config_names_the_place_and_the_remedy(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(text.encode())


@pytest.mark.parametrize(
    "line",
    [
        "url: mqtt://u:s3cret@host",
        "password: 's3cret",
        "password: [s3cret]",
        "password: *s3cret",
        "password:s3cret: 1",
    ],
)
def test_an_error_never_repeats_a_password(line):
    with pytest.raises(InputError) as error:
        parse_config(f"{FARM}mqtt:\n  {line}\n".encode())
    assert "s3cret" not in str(error.value)


def test_variables_paths_and_scalars(tmp_path, monkeypatch):
    monkeypatch.setenv("WORD", "a: #b")
    text = (
        FARM + "    turbines: [007, no]\nretention_days: ${DAYS:-90}\n"
        "mqtt:\n  version: 5\n  username: $$u\n  password: ${WORD}\n"
    )
    (tmp_path / "c.yaml").write_text(text, "utf-16")
    config = load_config(tmp_path / "c.yaml")
    assert (config.mqtt.username, config.mqtt.password, config.mqtt.version) == ("$u", "a: #b", "5")
    assert (config.retention_days, config.farms[0].turbines) == (90, ("007", "no"))
    assert config.state_dir == str(tmp_path / "state")
    assert "a: #b" not in repr(config)


def test_the_default_config_is_valid_with_every_comment_enabled():
    lines = (ROOT / "config/default.yaml").read_text().splitlines()[2:]
    enabled = [
        line.replace("# ", "", 1) if line.lstrip().startswith("#") else line for line in lines
    ]
    config = parse_config("\n".join(enabled).replace("mqtt://127", "mqtts://127").encode())
    assert config.farms[0].maintenance[0].turbine == "T07"
    assert intakes(config)


def test_a_new_shard_only_takes_farms_and_the_others_stay():
    farms = [Farm(name=f"farm-{i}", topic="t") for i in range(300)]
    before, after = (np.array([shard_of(own, n) for own in farms]) for n in (3, 4))
    assert set(after[before != after]) == {3}
    assert np.bincount(after).min() > 50


@pytest.mark.slow
@settings(max_examples=400)
@given(data=st.data())
def test_no_config_crashes_the_reader(data):
    document = {
        "mqtt": {"url": "mqtts://h:1", "tls": {"verify": False}, "keepalive_seconds": 5},
        "http": {"listen": "h:1"},
        "publish": {"events": "out/{farm}"},
        "farms": [
            {"name": "a", "topic": "a/{turbine}",
             "exclude": [{"start": "2021-01-01", "end": "2022-01-01"}],
             "payload": {"timezone": "UTC", "tag": "{turbine}.{signal}", "units": {"power": "W"}}}
        ],
    }  # fmt: skip
    text = json.dumps(mutated(data, document)).encode()
    cut = data.draw(st.integers(0, len(text)))
    noise = data.draw(
        st.sampled_from([b"", b"", b"", b"&a ", b"*a", b"!!x ", b"\n- ", b"[" * 5000, b"\xff"])
    )
    try:
        assert intakes(parse_config(text[:cut] + noise + text[cut:]))
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.slow
@settings(max_examples=400)
@given(data=st.data())
def test_no_form_crashes_the_reader_or_the_scorer(data):
    document = json.loads((ROOT / "tests/fixtures/form-1.json").read_bytes())
    part = data.draw(st.sampled_from([document, document["mixture"]]))
    key = data.draw(st.sampled_from(sorted(part)))
    part[key] = mutated(data, part[key])
    try:
        form = file.decode(json.dumps(document).encode())
    except InputError as error:
        assert "curvewatch" in str(error)
    else:
        assert np.isfinite(
            [r.entropy for r in Replay(timeline(run(breeze(3), cap=700)), form).rows]
        ).all()


def test_a_form_from_a_later_release_is_refused():
    newer = file.encode(farm.form()).replace(b'"format_version":2', b'"format_version":3')
    with pytest.raises(InputError, match="upgrade curvewatch"):
        file.decode(newer)
