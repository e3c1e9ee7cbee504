"""The daemon as a process, against a real Mosquitto."""

import json
import socket
import subprocess
import threading
import time

import pytest

from sunwarden.daemon import Daemon
from sunwarden.uplink.pace import reconnect_delay_s
from tests.conftest import need
from tests.parts import certificates, cli, fill, lines, passwords, until


def assert_repeats_are_identical(records):
    first = {}
    for record in records:
        assert first.setdefault((record["stream"], record["seq"]), record) == record


def test_mosquitto_sub_loses_nothing_over_a_broker_restart(mosquitto, gateway, tmp_path, cleanup):
    need("mosquitto_sub")
    broker = mosquitto(
        f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    ).start()
    sub = [
        "mosquitto_sub",
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-q",
        "1",
        "-c",
        "-i",
        "sub",
        "-t",
        "sunwarden/home/sample",
    ]
    subprocess.run([*sub, "-E"], check=True)
    output = tmp_path / "received"
    listener = subprocess.Popen(sub, stdout=cleanup.enter_context(output.open("w")))
    cleanup.callback(lambda: (listener.kill(), listener.wait()))
    home = gateway(broker.url).start()
    until(lambda: output.read_text().count("\n") > 5)
    broker.stop()
    home.advance(10)
    assert home.status()["backlog"] >= 5
    broker.start()
    home.advance(1)
    wanted = {sample["seq"] for sample in home.records("sample")}
    until(lambda: {r["seq"] for r in lines(output.read_text().rpartition("\n")[0])} >= wanted)


def test_thirty_days_of_backlog_arrive_in_order_behind_a_current_state(
    mosquitto, gateway, subscribe
):
    broker = mosquitto("allow_anonymous true\nmax_queued_messages 0").start()
    listener, home = subscribe(broker.port), gateway(broker.url, 60, mqtt={"batch_s": 3600})
    fill(home.directory, 43_200)
    home.start()
    until(lambda: home.status()["last_seq"] > 43_200 and home.status()["backlog"] == 0)
    until(lambda: listener.has_all(43_201))
    assert [record["seq"] for record in listener.records()][:43_201] == list(range(1, 43_202))
    leaves = [message.topic.rpartition("/")[2] for message in listener.messages]
    assert leaves.index("state") < leaves.index("batch")
    assert min(json.loads(state)["seq"] for state in listener.payloads("state")) == 43_201


def test_a_paced_backlog_does_not_overrun_a_slow_subscriber(mosquitto, gateway, subscribe):
    broker = mosquitto("allow_anonymous true\nmax_queued_messages 100").start()
    listener = subscribe(broker.port, "sunwarden/+/sample", delay_s=0.003)
    home = gateway(broker.url, 60, mqtt={"rate_per_s": 100})
    fill(home.directory, 400)
    home.start()
    until(lambda: listener.has_all(400))


def test_a_link_that_goes_silent_is_given_up_while_sampling_goes_on(
    broker, relay, gateway, subscribe
):
    listener, home = subscribe(broker.port), gateway(relay.url, mqtt={"keepalive_s": 5}).start()
    until(listener.records)
    relay.silent = True
    before = home.advance(1)
    until(lambda: not home.status()["link"]["connected"])
    assert home.status()["last_seq"] > before + 20
    relay.silent = relay.up = False
    time.sleep(0.1)
    relay.up = True
    last = home.advance()
    until(lambda: listener.has_all(last))
    assert_repeats_are_identical(listener.records())


def test_a_resolver_that_hangs_and_fails_delays_no_sample(broker, gateway, subscribe, monkeypatch):
    real, hung, released, mended = (
        socket.getaddrinfo,
        threading.Event(),
        threading.Event(),
        threading.Event(),
    )

    def resolve(host, *rest, **options):
        if host == "broker.invalid" and not mended.is_set():
            hung.set()
            released.wait()
            raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
        return real("127.0.0.1", *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    listener, home = subscribe(broker.port), gateway(f"mqtt://broker.invalid:{broker.port}")
    daemon = Daemon(home.config)
    thread = threading.Thread(target=daemon.run)
    thread.start()
    try:
        assert hung.wait(30)
        last = home.advance(10)
        released.set()
        until(lambda: "DNS" in home.status()["link"]["detail"])
        mended.set()
        until(lambda: listener.has_all(last))
    finally:
        released.set()
        daemon.stop.request()
        thread.join()


def test_reconnection_is_jittered_and_bounded():
    delays = [reconnect_delay_s(30 * 86_400) for _ in range(100)]
    assert 60 <= min(delays) < 80 and 100 < max(delays) <= 120


def test_tls_with_a_client_certificate(mosquitto, gateway, tmp_path):
    need("openssl")
    broker = mosquitto(
        certificates(tmp_path) + "require_certificate true\nuse_identity_as_username true"
    ).start()
    files = {"ca_file": "../ca.crt", "cert_file": "../client.crt", "key_file": "../client.key"}
    home = gateway(f"mqtts://127.0.0.1:{broker.port}", mqtt=files).start()
    home.advance(10)
    until(lambda: home.status()["link"]["connected"] and home.status()["backlog"] < 3)


def test_a_certificate_not_yet_valid_points_at_the_clock(mosquitto, gateway, tmp_path):
    need("openssl")
    broker = mosquitto(certificates(tmp_path, days_ahead=7) + "allow_anonymous true").start()
    home = gateway(f"mqtts://127.0.0.1:{broker.port}", mqtt={"ca_file": "../ca.crt"}).start()
    until(lambda: "clock" in home.status()["link"]["detail"])
    home.advance()
    now = home.status()
    assert now["backlog"] == now["last_seq"]


@pytest.mark.usefixtures("mosquitto")
def test_there_is_no_falling_back_from_tls(broker, gateway, subscribe):
    listener, home = subscribe(broker.port), gateway(f"mqtts://127.0.0.1:{broker.port}").start()
    until(lambda: home.status()["link"]["detail"] not in ("", "not tried yet", "connecting"))
    home.advance(40)
    assert not listener.messages and not home.status()["link"]["connected"]


@pytest.mark.parametrize("in_url", [False, True])
def test_a_wrong_password_is_named_but_never_shown(mosquitto, gateway, subscribe, tmp_path, in_url):
    need("mosquitto_passwd")
    users = passwords(tmp_path / "users", home="old", reader="r")
    broker = mosquitto(f"password_file {users}").start()
    listener = subscribe(broker.port, user=("reader", "r"))
    url = broker.url.replace("//", "//home:s3cr%2Ft@") if in_url else broker.url
    home = gateway(url, mqtt={} if in_url else {"username": "home", "password": "s3cr/t"}).start()
    until(lambda: "refused the connection" in home.status()["link"]["detail"])
    shown = (
        cli("status", "--config", home.path).stdout
        + cli("check", "--config", home.path, code=1).stdout
    )
    assert "Not authorized" in shown and "username and password" in shown
    passwords(users, home="s3cr/t", reader="r")
    broker.reload()
    last = home.advance()
    until(lambda: listener.has_all(last))
    assert "s3cr" not in shown + home.log.read_text() + str([m.payload for m in listener.messages])
