"""Hearing every site, through whatever the broker offers."""

import time
from collections import Counter, deque
from collections.abc import Iterable

import structlog

from sunwarden.errors import InputError
from sunwarden.fleet.payloads import TOPICS, Delivery, open_delivery
from sunwarden.uplink.link import CONNECT_S, NO_ANSWER, Connection
from sunwarden.uplink.protocol import Answer, Incoming, LinkError

log = structlog.get_logger()
# A broker may refuse a subscription by hanging up. Once may be chance.
HANGUPS_TO_SKIP = 2
RETAINED_TOPICS = ("status", "state", "about")
# A site is called by name if nothing retained has come from it in this time.
CALL_AFTER_S = 2.0
# So many sites at a time, for so long. AWS IoT Core allows a connection 50 subscriptions.
MOST_CALLS, CALL_S = 10, 1.0


class Subscriptions:
    """With a `group`, collectors share the load, if the broker can deal messages out."""

    def __init__(self, prefix: str, group: str | None) -> None:
        self._prefix, self._group = prefix, group
        self._hangups: Counter[str] = Counter()
        self._dotted: set[str] = set()
        self.shared = False

    def make(self, link: Connection) -> None:
        if not link.terms.wildcards:
            raise InputError("the broker has no wildcard subscriptions, which a collector needs")
        needed = [f"{self._prefix}/+/{topic}" for topic in TOPICS if topic != "about"]
        share = f"$share/{self._group}/"
        offered = self._group is not None and link.terms.shared_subscriptions
        self.shared = offered and self._try(link, [share + each for each in needed])
        if not self.shared:
            share = ""
        # Ask for `about` before any retained state, since it says which history that belongs to.
        if not self._try(link, [f"{share}{self._prefix}/+/about"]):
            log.warning("the broker refuses the topic `about`, so some losses will go unnoticed")
        if not self.shared and (answer := _subscribe(link, needed)).is_failure:
            raise InputError(f"the broker refuses the subscription: {answer.reason}")
        self._try(link, [f"{share}{self._prefix}/+/+/+/#"])  # For ids with dots: see `open`.
        if self.shared:
            self.read_retained(link)

    def read_retained(self, link: Connection) -> None:
        """Shared subscriptions get no retained messages, so make a plain one, and drop it."""
        everything = f"{self._prefix}/+/+"
        if link.terms.retain and self._try(link, [everything], qos=0):
            link.unsubscribe(everything)

    def open(self, message: Incoming) -> Delivery | None:
        """None if it is not for a collector."""
        prefixes = f"{self._prefix}/", f"{self._prefix}/".replace(".", "/")
        rest = next((message.topic[len(p) :] for p in prefixes if message.topic.startswith(p)), "")
        levels, _, topic = rest.rpartition("/")
        if "/" not in rest or topic not in TOPICS:
            return None
        # RabbitMQ turns a dot into a slash. But such a topic may also be another fleet's.
        site = levels.replace("/", ".")
        delivery = open_delivery(site, topic, message.payload, message.retain)
        if site != levels and (delivery.records or delivery.about):
            self._dotted.add(site)
        return delivery if site == levels or site in self._dotted else None

    def _try(self, link: Connection, filters: list[str], qos: int = 1) -> bool:
        """For a subscription that a collector can do without."""
        if self._hangups[filters[0]] >= HANGUPS_TO_SKIP:
            return False
        self._hangups[filters[0]] += 1  # The count stays only if the next line raises.
        answer = _subscribe(link, filters, qos)
        del self._hangups[filters[0]]
        return not answer.is_failure


class RollCall:
    """Some brokers give retained messages only to a subscription without wildcards."""

    def __init__(self, prefix: str, sites: Iterable[str], now: float) -> None:
        self._prefix = prefix
        self._listed, self._called = set(sites), set[str]()
        self._due = deque((now + CALL_AFTER_S, site) for site in sorted(self._listed))
        self._needless = False
        self._calling: list[list[str]] = []
        self._next_at = now

    def heard(self, delivery: Delivery, now: float) -> None:
        self._needless |= delivery.retained and delivery.site not in self._called
        if not self._needless and delivery.records and delivery.site not in self._listed:
            self._listed.add(delivery.site)
            self._due.append((now + CALL_AFTER_S, delivery.site))

    def call(self, link: Connection, now: float) -> None:
        if now < self._next_at:
            return
        self._next_at = now + CALL_S
        while self._calling:
            link.unsubscribe(self._calling.pop())
        if self._needless or not link.terms.retain:
            return
        while self._due and self._due[0][0] <= now and len(self._calling) < MOST_CALLS:
            self._called.add(site := self._due.popleft()[1])
            self._calling.append([f"{self._prefix}/{site}/{topic}" for topic in RETAINED_TOPICS])
            link.subscribe(self._calling[-1], qos=0)


def _subscribe(link: Connection, filters: list[str], qos: int = 1) -> Answer:
    mid, deadline = link.subscribe(filters, qos), time.monotonic() + CONNECT_S
    while not (answers := [answer for answer in link.acks if answer.mid == mid]):
        if time.monotonic() > deadline:
            raise LinkError(NO_ANSWER)
        link.wait(1)
    link.acks.clear()
    return answers[0]
