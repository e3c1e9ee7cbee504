"""What a broker will not do, in the words that `check` and `status` show."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from sunwarden.config import Mqtt
from sunwarden.uplink.connection import SAFE_KEEPALIVE_S
from sunwarden.uplink.homeassistant import node_id
from sunwarden.uplink.link import Connection
from sunwarden.uplink.messages import Refusal
from sunwarden.uplink.protocol import TOO_FAST

# A broker that has made the gateway pause for longer is taken to accept nothing.
QUOTA_PAUSE_S = 10


class Note(NamedTuple):
    """A `problem` leaves something undone. The others have been worked around."""

    code: str
    message: str
    remedy: str
    problem: bool = False


NO_RETAIN = Note(
    "no_retain",
    "the broker retains nothing, so a new subscriber sees no state until the next, and Home "
    "Assistant forgets the site when it restarts",
    "Records are not affected. Allow retained messages: in Mosquitto, retain_available true.",
)
QOS_0 = Note(
    "qos_0",
    "the broker has no QoS 1, so it cannot be known whether a message that it has read was let "
    "through",
    "Run a collector, which fetches what is missing, or allow QoS 1: in Mosquitto, max_qos 1.",
)
RIVAL = Note(
    "thrown_off",
    "the connection has been closed again and again, as when two gateways share a client id",
    "A failing link or `sunwarden check` can do that too. But if this card is a copy, give it its "
    "own id under [site], and its own login and client_id.",
)
_CONCEDED = {
    "will": Note(
        "no_will",
        "the broker refuses a last will, so `status` stays online when the gateway dies",
        "Let this user write its topic `status`, retained, in the broker's ACL.",
    ),
    "keepalive": Note(
        "short_keepalive",
        f"the broker refuses the keep-alive, so it is {SAFE_KEEPALIVE_S} s, which costs more data",
        "Set keepalive_s under [mqtt] to the most that the broker allows.",
    ),
    "client_id": Note(
        "short_client_id",
        "the broker refuses the client id, so a shorter one is used",
        "Set client_id under [mqtt] to at most 23 letters and digits.",
    ),
}
_SIZE_LIMIT = "size limit: in Mosquitto, max_packet_size and message_size_limit."
_LOSSES = {
    "status": "nobody is told that the site is online",
    "cmd": "a collector cannot fetch records that it has missed",
    "about": "a collector cannot learn what the journal holds",
    "state": "subscribers get no current state",
    "discovery": "Home Assistant will not find the site",
    "check": "records are likely to be refused too",
}


def of_terms(link: Connection, conceded: Collection[str]) -> Iterator[Note]:
    if not link.terms.retain:
        yield NO_RETAIN
    if not link.terms.most_qos:
        yield QOS_0
    yield from (note for name, note in _CONCEDED.items() if name in conceded)


def of_rate(rate_per_s: float, pause_s: float) -> Iterator[Note]:
    if pause_s > QUOTA_PAUSE_S:
        message = "the broker accepts nothing, being busy or over a quota"
        yield Note("quota", message, "Raise its quota, or set batch_s under [mqtt].", True)
    elif rate_per_s:
        yield Note(
            "rate_limit",
            "the broker limits the rate of messages, so the gateway has slowed down",
            "Nothing is lost. Set batch_s under [mqtt] to send far fewer, or lower rate_per_s.",
        )


def topic_of(name: str, settings: Mqtt, site: str) -> str:
    if name == "discovery":
        return f"{settings.home_assistant_prefix}/+/{node_id(site)}/+/config"
    return f"{settings.prefix}/{site}/{name}"


def refused(
    name: str, settings: Mqtt, site: str, refusal: Refusal, too_large: bool = False
) -> Note:
    topic, access = topic_of(name, settings, site), "read" if name == "cmd" else "write"
    what = f"the subscription to {topic}" if name == "cmd" else topic
    remedy = f"Add `topic {access} {topic}` for this user to the broker's ACL."
    if "." in site and name != "discovery":
        remedy += " Some brokers, such as NATS, allow no dot: then change id under [site]."
    if too_large:
        remedy = f"Raise the broker's {_SIZE_LIMIT}"
    elif refusal.code in TOO_FAST:
        remedy = "Raise the broker's quota, such as that of retained messages."
    message = f"the broker refuses {what} ({refusal.reason}), so {_LOSSES[name]}"
    return Note(f"{name}_refused", message, remedy, problem=name not in ("about", "status"))


def of_size(size: int) -> Note:
    what = f"the broker does not let {size:,} bytes through"
    message = f"{what}, and a message of records may be as long"
    return Note("size_limit", message, f"Raise its {_SIZE_LIMIT}")


def of_unseen_discovery(link: Connection, settings: Mqtt, site: str) -> Iterator[Note]:
    """An ACL that goes by user name misses a node id which differs from it."""
    would_say = link.v5 and link.terms.most_qos
    if settings.home_assistant and node_id(site) != site and not would_say:
        topic = topic_of("discovery", settings, site)
        yield Note(
            "discovery_unseen",
            "it cannot be known whether discovery is let through, and its topic lacks the site id",
            f"See that the broker's ACL has `topic write {topic}` for this user.",
        )
