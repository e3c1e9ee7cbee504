"""Brokers that lack something, limit something or are far away. Records must still arrive."""

import json
import socket
import ssl
import threading
import time
from contextlib import closing, suppress

import pytest

from sunwarden import config
from sunwarden.commission.broker import try_broker
from sunwarden.errors import InputError
from sunwarden.uplink.connection import Dialler, LinkError, Options
from sunwarden.uplink.messages import Refusal
from sunwarden.uplink.pace import BOLD_STEP, Limit
from sunwarden.uplink.refusals import Refusals
from sunwarden.uplink.trials import Form, Trial
from tests.brokers import PUBLISH, Nats
from tests.conftest import need
from tests.links import Brief, Limited, Link, PingingWebSocket, Slow, Strict
from tests.parts import certificates, cli, fill, until

OPEN = "allow_anonymous true\n"


def notes(home):
    return {note["code"]: note for note in home.status()["link"].get("notes", ())}


def checked(home):
    """What `check` says of the broker: each result, with all its words."""
    settings = home.config.mqtt
    outcomes = try_broker(settings, Dialler(settings), home.config.site.id, home.directory)
    return [(each.result, f"{each.message} {each.remedy}") for each in outcomes]


@pytest.fixture
def through(broker, cleanup):
    return lambda kind, *args, **how: cleanup.enter_context(
        closing(kind(broker.port, *args, **how))
    )


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_without_retain_or_qos_1(mosquitto, gateway, subscribe, protocol):
    broker = mosquitto(f"{OPEN}retain_available false\nmax_qos 0").start()
    listener, home = subscribe(broker.port), gateway(broker.url, mqtt={"protocol": protocol})
    [(first, retain), (second, qos)] = checked(home)
    assert first == second == "warning" and "retain_available" in retain and "max_qos" in qos
    fill(home.directory, 100)
    home.start()
    until(lambda: listener.has_all(105) and home.status()["backlog"] < 5)
    assert notes(home).keys() == {"no_retain", "qos_0"}
    assert listener.payloads("about") and listener.payloads("state")
    home.kill()
    until(lambda: listener.payloads("status") == [b"online", b"offline"])


def test_a_subscription_and_a_topic_that_close_the_connection(through, broker, gateway, subscribe):
    link = through(Strict, old=True, hang_up_on=["/state"], hang_up_on_subscribe=["/cmd"])
    listener, home = subscribe(broker.port), gateway(link.url)
    [(result, words)] = checked(home)
    assert result == "problem" and "topic read sunwarden/home/cmd" in words
    home.start()
    until(lambda: listener.has_all(5))
    until(lambda: notes(home).keys() == {"cmd_refused", "state_refused"})
    assert "topic write sunwarden/home/state" in cli("status", "--config", home.path).stdout
    assert any("home/state" in words for _, words in checked(home))
    assert not home.status()["refused"]


def test_hanging_up_on_every_record_costs_few_connections_in_any_pass():
    refusals = Refusals()
    for _ in range(20):
        refusals.begin_pass()
        for _ in range(3):
            refusals.refused("sample", Refusal(0x87, "", hung_up=True), True, 0.0)
        assert "sample" not in refusals.refused_kinds


class Grudging(Link):
    """Has no quota left for retained messages."""

    def _upward(self, call, packet):
        if packet.kind == PUBLISH and packet.retain and packet.qos:
            call.client.sendall(b"\x40\x03" + packet.id + b"\x97")
        else:
            call.server.sendall(packet.raw)


def test_a_quota_on_retained_messages_holds_up_no_record(through, broker, gateway, subscribe):
    listener, home = subscribe(broker.port), gateway(through(Grudging).url, 0.5)
    fill(home.directory, 3)
    home.start()
    until(lambda: listener.has_all(4) and "no_retain" in notes(home))


def test_check_sees_a_size_limit_that_drops_without_a_word(mosquitto, gateway):
    broker = mosquitto(f"{OPEN}message_size_limit 400").start()
    [(result, words)] = checked(gateway(broker.url, mqtt={"protocol": "3.1.1"}))
    assert result == "problem" and "message_size_limit" in words


def test_what_was_refused_is_tried_again_but_ever_more_rarely():
    trial, now, tries = Trial(), 0.0, []
    trial.begin([Form()])
    while now < 86_400:
        tries.append(now)
        trial.failed(Refusal(0x87, "no"), now, sure=False)
        assert trial.form is None and (trial.failure is None) == (now == 0)
        now = trial.retry_at
        trial.retry()
    assert tries[1] < 10 and len(tries) < 10
    trial.accepted()
    trial.failed(Refusal(0x87, "a bad link"), now, sure=False)
    assert trial.form == Form() and trial.failure is None


@pytest.mark.parametrize("old", [False, True])
def test_a_keepalive_and_a_client_id_that_are_too_long(through, gateway, old):
    link = through(Strict, old=old, most_keepalive_s=300, longest_id=23)
    home = gateway(link.url, mqtt={"batch_s": 3600}, site={"id": "a-long-name-for-a-home"})
    said = " ".join(words for _, words in checked(home))
    assert "keepalive_s" in said and "client_id" in said


def test_batches_ask_for_a_keepalive_that_azure_allows(through, gateway):
    home = gateway(through(Strict, most_keepalive_s=1160).url, mqtt={"batch_s": 3600})
    assert [result for result, _ in checked(home)] == ["ok"]


def test_the_brokers_own_keepalive_is_kept_to(mosquitto):
    broker = mosquitto(f"{OPEN}max_keepalive 10").start()
    link = Dialler(config.Broker(broker.url)).dial(Options("idle", 120))
    assert link.terms.keepalive_s == 10
    link.close()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_check_says_what_it_cannot_know(mosquitto, gateway, tmp_path, protocol):
    (tmp_path / "acl").write_text("topic read sunwarden/home/cmd\n")
    broker = mosquitto(f"{OPEN}acl_file {tmp_path}/acl").start()
    result, words = checked(gateway(broker.url, mqtt={"protocol": protocol}))[0]
    expected = ("problem", "Not authorized") if protocol == "5" else ("warning", "cannot be known")
    assert result == expected[0] and expected[1] in words


def test_discovery_that_an_acl_drops_is_named_with_its_topic(mosquitto, gateway, tmp_path):
    acl = "topic readwrite sunwarden/#\ntopic write homeassistant/+/farm.2/+/config\n"
    (tmp_path / "acl").write_text(acl)
    broker = mosquitto(f"{OPEN}acl_file {tmp_path}/acl").start()
    home = gateway(broker.url, mqtt={"home_assistant": True}, site={"id": "farm.2"})
    [(result, words)] = checked(home)
    home.start()
    remedy = until(lambda: notes(home).get("discovery_refused"))["remedy"]
    assert result == "problem" and remedy in words
    home.stop()
    (tmp_path / "acl").write_text(acl + remedy.split("`")[1])
    broker.reload()
    until(lambda: [result for result, _ in checked(home)] == ["ok"])


@pytest.mark.parametrize("how", ["puback", "disconnect", "drop"])
def test_it_slows_down_to_a_rate_limit(through, broker, gateway, subscribe, how):
    link = through(Limited, 60, how)
    listener, home = subscribe(broker.port), gateway(link.url, 60)
    fill(home.directory, 200)
    home.start()
    until(lambda: listener.has_all(200))
    assert link.refused < 100 and link.connections <= 4
    assert "rate_limit" in notes(home) and not home.status()["refused"]


@pytest.mark.parametrize(("per_s", "window_s"), [(0.5, 2), (10, 1), (10, 60), (200, 1)])
def test_a_backlog_drains_within_twice_the_least_time(per_s, window_s):
    limit, now, left, used, refused = Limit(), 0.0, 3000, {}, 0
    while left:
        now += max(0.002, limit.delay_s(now))
        limit.sent(now)
        window = now // window_s
        if used.setdefault(window, 0) < per_s * window_s:
            used[window], left = used[window] + 1, left - 1
            limit.accepted()
        else:
            refused += 1
            limit.exceeded(now, now + 0.001, BOLD_STEP)
    assert now < 2 * 3000 / per_s and refused < 1000


def test_a_spent_quota_costs_a_few_messages_an_hour():
    limit, now, tries = Limit(), 0.0, 0
    while now < 86_400:
        now, tries = now + limit.delay_s(now), tries + 1
        limit.sent(now)
        limit.exceeded(now, now, BOLD_STEP)
    assert tries < 24 * 6


def test_on_a_slow_link_records_go_before_discovery(through, broker, gateway, subscribe):
    link = through(Slow, 6000)
    mqtt = {"home_assistant": True, "keepalive_s": 5}
    listener, home = subscribe(broker.port), gateway(link.url, 60, mqtt=mqtt)
    fill(home.directory, 30)
    home.start()
    until(lambda: len(listener.payloads("config")) > 10)
    leaves = [message.topic.rpartition("/")[2] for message in listener.messages]
    assert leaves[:34] == ["status", "about", "state", *["sample"] * 31]
    assert link.connections == 1


@pytest.mark.usefixtures("mosquitto")
def test_short_connections_over_a_long_link_drain_a_backlog(through, broker, gateway, subscribe):
    link = through(Brief, 0.3, 1.35)
    listener, home = subscribe(broker.port), gateway(link.url, 60)
    fill(home.directory, 120)
    home.start()
    until(lambda: listener.has_all(120))
    assert link.connections <= 7 and not home.status()["refused"]


def test_websockets(through, gateway, subscribe, tmp_path, cleanup):
    if not Nats.installed():
        pytest.skip("nats-server is not installed")
    nats = Nats(tmp_path)
    cleanup.callback(nats.start().stop)
    listener = subscribe(nats.port, v5=False)
    gateway(f"ws://127.0.0.1:{nats.ws_port}").start()
    until(lambda: listener.has_all(5))


@pytest.mark.usefixtures("mosquitto")
def test_a_websocket_keeps_its_path_and_answers_pings(through):
    front = through(PingingWebSocket)
    link = Dialler(config.Broker(f"{front.url}/a/b?token=s3cret")).dial(Options("ws"))
    deadline = time.monotonic() + 0.7
    while time.monotonic() < deadline:
        link.wait(0.05)
    link.publish("big", bytes(200_000))
    until(lambda: link.wait(0.1) or link.acks)
    link.close()
    assert front.paths == ["/a/b?token=s3cret"]


def test_alpn_is_offered_in_the_handshake(tmp_path):
    need("openssl")
    certificates(tmp_path)
    context, chosen = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(tmp_path / "server.crt", tmp_path / "server.key")
    context.set_alpn_protocols(["http/1.1", "x-amzn-mqtt-ca"])

    def answer():
        with suppress(OSError), context.wrap_socket(server.accept()[0], server_side=True) as tls:
            chosen.append(tls.selected_alpn_protocol())
            tls.recv(1000)
            tls.sendall(b"\x20\x03\x00\x86\x00")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer).start()
        url, ca = f"mqtts://127.0.0.1:{server.getsockname()[1]}", str(tmp_path / "ca.crt")
        with pytest.raises(LinkError, match="password"):
            Dialler(config.Broker(url, ca_file=ca, alpn="x-amzn-mqtt-ca")).dial(Options("a"))
    assert chosen == ["x-amzn-mqtt-ca"]


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ({"url": "mqtt://host/path"}, "url must look like"),
        ({"url": "ws://host/a b"}, "url must look like"),
        ({"url": "http://host"}, "url must look like"),
        ({"url": "ws://host", "alpn": "mqtt"}, "alpn is set"),
        ({"url": "wss://host", "alpn": ""}, "alpn"),
    ],
)
def test_a_wrong_url_is_named(table, named):
    with pytest.raises(InputError, match=named):
        config.convert(table, config.Broker, "mqtt")


@pytest.mark.parametrize("withheld", [False, True])
def test_about_tells_of_the_site_and_no_secret(broker, gateway, subscribe, withheld):
    login = {"username": "someone", "password": "s3cret", "withhold_coordinates": withheld}
    home = gateway(broker.url, 60, mqtt=login)
    stream = fill(home.directory, 20)
    home.start()
    until(lambda: home.status()["last_seq"] > 20 and not home.status()["backlog"])
    late = subscribe(broker.port, "+/+/about")
    [payload] = until(lambda: late.payloads("about"))
    about = json.loads(payload)
    assert b"s3cret" not in payload and b"someone" not in payload and b"null" not in payload
    assert ("latitude" in about["site"], "longitude" in about["site"]) == (not withheld,) * 2
    assert about["array"]["module"]["isc_a"] == home.config.array.module.isc_a
    assert about["battery"]["nominal_v"] == home.config.battery.nominal_v
    assert "battery_voltage_v" in about["channels"] and "array_power_w" not in about["channels"]
    assert [(held["stream"], held["last_seq"]) for held in about["streams"]] == [(stream, 21)]
    assert about["storage"] == {"state": "ok"}
