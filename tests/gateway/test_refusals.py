"""Brokers that refuse, brokers that drop, and commands."""

import json
import socket
import time
from contextlib import closing

import pytest

from sunwarden.demo.relay import Relay
from sunwarden.uplink.commands import MOST_QUEUED, Commands
from tests.parts import cli, fill, until

CMD = "sunwarden/home/cmd"


def resend(stream, first, last):
    return json.dumps({"resend": {"stream": stream, "from": first, "to": last}}).encode()


def test_records_that_an_acl_denies_wait_until_it_is_mended(
    mosquitto, gateway, subscribe, tmp_path
):
    acl = tmp_path / "acl"
    acl.write_text("topic read #\ntopic write sunwarden/home/status\n")
    broker = mosquitto(f"allow_anonymous true\nacl_file {acl}").start()
    listener, home = subscribe(broker.port), gateway(broker.url).start()
    until(lambda: home.status()["refused"])
    home.advance(10)
    now = home.status()
    assert now["backlog"] == now["last_seq"]
    assert sum(now["refused"].values()) < now["backlog"], "it should stop offering them"
    assert "Not authorized" in cli("status", "--config", home.path).stdout
    acl.write_text("topic readwrite #\n")
    broker.reload()
    last = home.advance()
    until(lambda: listener.has_all(last))
    assert [record["seq"] for record in listener.records()][:last] == list(range(1, last + 1))
    until(lambda: not home.status()["refused"])


@pytest.mark.parametrize(
    ("limit", "protocol"),
    [("max_packet_size", "auto"), ("message_size_limit", "auto"), ("max_packet_size", "3.1.1")],
)
def test_one_oversized_record_blocks_no_other(mosquitto, gateway, subscribe, limit, protocol):
    broker = mosquitto(f"allow_anonymous true\n{limit} 1500").start()
    listener, home = subscribe(broker.port), gateway(broker.url, mqtt={"protocol": protocol})
    fill(home.directory, 3)
    fill(home.directory, 1, note="x" * 2000)
    fill(home.directory, 30)
    home.start()
    until(lambda: listener.seqs() >= set(range(1, 40)) - {4})
    assert 4 not in listener.seqs()
    [(reason, count)] = until(lambda: home.status()["refused"]).items()
    assert "size limit" in reason and count == 1


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_batches_shrink_to_fit(mosquitto, gateway, subscribe, limit):
    broker = mosquitto(f"allow_anonymous true\n{limit} 700").start()
    listener, home = subscribe(broker.port), gateway(broker.url, 60, mqtt={"batch_s": 3600})
    for n in range(6):
        fill(home.directory, 20, note=f"{7 ** (150 + n)}{3 ** (300 + n)}")
    home.start()
    until(lambda: listener.has_all(120))


class OldBroker(Relay):
    """Answers MQTT 5 as a 3.1.1 broker does, and passes anything else on."""

    def _carry(self, client):
        if b"MQTT\x05" in client.recv(64, socket.MSG_PEEK):
            with client:
                client.recv(4096)
                client.sendall(b"\x20\x02\x00\x01")
        else:
            super()._carry(client)


def test_it_falls_back_to_mqtt_311(broker, gateway, subscribe, cleanup):
    old = cleanup.enter_context(closing(OldBroker(broker.port)))
    listener, home = subscribe(broker.port), gateway(f"mqtt://127.0.0.1:{old.port}").start()
    until(lambda: listener.has_all(5))
    assert home.status()["link"]["detail"] == "MQTT 3.1.1"


@pytest.mark.usefixtures("mosquitto")
def test_bad_retained_and_flooding_commands_are_ignored(broker, gateway, subscribe):
    listener, home = subscribe(broker.port, "sunwarden/+/sample"), gateway(broker.url)
    stream = fill(home.directory, 20)
    listener.publish(CMD, resend(stream, 1, 1), retain=True)
    home.start()
    until(lambda: listener.has_all(25))
    listener.publish(CMD, resend(stream, 2, 2), retain=True)
    for payload in (
        b"",
        b"\xff",
        b"[]",
        b'{"reboot": 1}',
        resend(stream, 3, 3) + b" " * 100_000,
        resend(stream, 5, 4),
        resend(stream, True, 4),
        resend(stream, -1, 4),
    ):
        listener.publish(CMD, payload)
    for _ in range(30):
        listener.publish(CMD, b"x" * 3000)
    for _ in range(3000):
        listener.client.publish(CMD, resend(stream, 7, 7))
    until(lambda: [r["seq"] for r in listener.records()].count(7) > 1)
    last = home.advance(20)
    until(lambda: listener.has_all(last))
    seqs = [record["seq"] for record in listener.records()]
    assert {seq for seq in seqs if seqs.count(seq) > 1} == {7} and seqs.count(7) <= 4


def test_the_queue_of_commands_is_bounded():
    commands = Commands()
    for n in range(1, 5000):
        commands.receive(resend("s", 2 * n, 2 * n), False, 0.0)
    assert len(commands.queue) == MOST_QUEUED and commands.flooded


def test_with_batches_an_event_still_goes_at_once(broker, gateway, subscribe, tmp_path):
    probe = tmp_path / "w1" / "28-0119355be4fd"
    probe.mkdir(parents=True)
    line = "e1 00 4b 46 7f ff 0c 10 f8"
    (probe / "w1_slave").write_text(f"{line} : crc=f8 YES\n{line} t=14062\n")
    sensor = {
        "driver": "ds18b20",
        "id": probe.name,
        "channel": "air_temp_c",
        "base_directory": str(probe.parent),
    }
    listener = subscribe(broker.port)
    home = gateway(broker.url, mqtt={"batch_s": 3600}, sensor=[sensor]).start()
    until(lambda: listener.payloads("batch"))
    last = home.advance(20)
    assert last not in listener.seqs()
    (probe / "w1_slave").unlink()
    event = json.loads(until(lambda: listener.payloads("event"))[0])
    assert event["code"] == "sensor_fault" and probe.name in event["message"]
    assert listener.has_all(event["seq"]) and not listener.payloads("sample")


class Unreliable(Relay):
    """Hangs up at once on its first connection, and soon after the start of the next four."""

    connections = 0

    def _carry(self, client):
        self.connections += 1
        if self.connections == 1:
            return client.close()
        if self.connections > 5:
            return super()._carry(client)
        with client, socket.create_connection(("127.0.0.1", self._target_port)) as server:
            server.sendall(client.recv(4096))
            client.sendall(server.recv(4096))
            time.sleep(0.2)
        return None


@pytest.mark.usefixtures("mosquitto")
def test_a_bad_link_is_not_taken_for_an_old_broker_or_a_size_limit(
    broker, gateway, subscribe, cleanup
):
    link = cleanup.enter_context(closing(Unreliable(broker.port)))
    listener, home = subscribe(broker.port), gateway(f"mqtt://127.0.0.1:{link.port}").start()
    until(lambda: listener.has_all(20), 90)
    assert [record["seq"] for record in listener.records()][:20] == list(range(1, 21))
    assert home.status()["link"]["detail"] == "MQTT 5" and not home.status()["refused"]


def test_a_backlog_under_an_old_name_does_not_starve_the_new_one(
    mosquitto, gateway, subscribe, tmp_path
):
    (tmp_path / "acl").write_text("topic read #\ntopic write sunwarden/home/#\n")
    broker = mosquitto(f"allow_anonymous true\nacl_file {tmp_path}/acl").start()
    listener, home = subscribe(broker.port), gateway(broker.url)
    fill(home.directory, 1000, "hoem")
    home.start()
    until(lambda: listener.has_all(5))
    assert home.status()["backlog"] >= 1000
