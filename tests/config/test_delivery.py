import pytest

from drivers.errors import InputError
from monitor.config.delivery import MqttSettings
from monitor.config.hub import load_hub


def load(tmp_path, text):
    (tmp_path / "hub.toml").write_text(text)
    return load_hub(tmp_path / "hub.toml")


@pytest.mark.parametrize(
    ("text", "tls", "port"),
    [
        ("", False, 1883),
        ("tls = true", True, 8883),
        ("port = 8883", True, 8883),
        ('ca_file = "ca.pem"\nport = 443', True, 443),
        ("port = 8883\ntls = false", False, 8883),
    ],
)
def test_tls_and_its_port_imply_each_other(tmp_path, text, tls, port):
    mqtt = load(tmp_path, f"[mqtt]\n{text}").mqtt
    assert (mqtt.tls, mqtt.port) == (tls, port)


@pytest.mark.parametrize(
    ("text", "port"), [("", 1883), ('broker.cert_file = "a.pem"', 8883), ("broker.port = 0", 0)]
)
def test_a_hubs_own_broker_is_where_stations_look_for_it(tmp_path, text, port):
    assert load(tmp_path, text).own_broker.port == port


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[broker]\nhost = "0.0.0.0"', "broker: a host other than loopback needs credentials"),
        ('[mqtt]\nhost = "mqtt://broker"', "mqtt.host: should be a host name"),
        ('[mqtt]\nhost = "broker:1883"', "mqtt.host: should be a host name"),
        ('[mqtt]\nhost = "a..b"', "mqtt.host: should be a host name"),
        ('[mqtt]\npassword = "hunter2"', "password needs username"),
        ('[mqtt]\nusername = "u"\npassword = { file = "a", env = "B" }', "mqtt.password: should"),
        ('[mqtt]\ntls = false\nca_file = "ca.pem"', "no effect with tls = false"),
        ("[hub]\nsites = []", "hub.sites"),
        ("[mqtt]\n[broker]\nport = 1884", "has no effect beside"),
    ],
)
def test_a_setting_that_is_unsafe_or_would_be_ignored_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(tmp_path, text)
    assert "hunter2" not in str(refusal.value)


def test_a_secret_is_read_beside_its_file_and_never_shown(tmp_path):
    (tmp_path / "word").write_text(" two words \n")
    file = load(tmp_path, '[broker.stations]\nsouth = { file = "word" }\nnorth = "hunter2"')
    assert file.broker.stations["south"].reveal("key") == " two words "
    assert "hunter2" not in repr(file) + file.model_dump_json()


def test_fallback_nodes_follow_the_first_and_share_its_port_unless_they_name_one():
    settings = MqttSettings(host="a", port=1884, fallback=["b:1", "c", "[fd00::2]:3"])
    assert settings.nodes == [("a", 1884), ("b", 1), ("c", 1884), ("fd00::2", 3)]


@pytest.mark.parametrize("node", ["", "mqtt://b:1883", "b:0", "b:65536", "b:x", "b c:1", ":1883"])
def test_a_malformed_fallback_is_refused(node):
    with pytest.raises(ValueError, match="should be like broker2"):
        MqttSettings(fallback=[node])
