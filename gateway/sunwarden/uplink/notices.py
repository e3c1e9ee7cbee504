"""All that the gateway sends besides records: status, its subscription, about, state, discovery."""

from collections.abc import Iterator
from math import inf

from sunwarden.config import Mqtt
from sunwarden.journal import Outbox
from sunwarden.pv.units import HOUR_S
from sunwarden.uplink import notes
from sunwarden.uplink.about import Herald
from sunwarden.uplink.hangups import TRIAL_S
from sunwarden.uplink.homeassistant import Discovery
from sunwarden.uplink.link import Connection
from sunwarden.uplink.messages import Message
from sunwarden.uplink.notes import Note
from sunwarden.uplink.trials import Form, Notice

# What the broker does not retain is repeated this often, for whoever has come since.
REPEAT_S = HOUR_S
# A new collector begins with a resend, so that repeats `about` too, but no more often than this.
ASKED_S = 60.0


class Notices:
    def __init__(self, settings: Mqtt, site: str, outbox: Outbox, herald: Herald) -> None:
        self._settings, self._site, self._outbox, self._herald = settings, site, outbox, herald
        base = self._base = f"{settings.prefix}/{site}"
        self._entities: list[Message] = []
        self._discovery = Discovery(settings, site) if settings.home_assistant else None
        self._sample: list[Message] = []
        self._repeat_at, self._asked_at = inf, -inf
        # When to say `online` again, since the will of an earlier connection may have come late.
        self.reassure_at = inf
        self.status = Notice(lambda _: [Message(f"{base}/status", b"online")])
        self.commands = Notice(lambda _: [Message(f"{base}/cmd", None)])
        self.about = Notice(lambda form: [Message(f"{base}/about", herald.tell(brief=form.brief))])
        self.state = Notice(lambda _: self._sample)
        self.discovery = Notice(lambda _: self._entities)

    def __iter__(self) -> Iterator[Notice]:
        return iter((self.status, self.commands, self.about, self.state, self.discovery))

    def connected(self, link: Connection, now: float) -> None:
        self._link, self._sample = link, []
        self._repeat_at, self._settled_at = now + REPEAT_S, now + TRIAL_S
        forms = [Form(), Form(retain=False)] if link.terms.retain else [Form(retain=False)]
        self.status.trial.begin(forms)
        self.commands.trial.begin([Form()])
        self.about.trial.begin([*forms, *(form._replace(brief=True) for form in forms)])
        self.state.trial.begin(forms)
        self.discovery.trial.begin(forms)
        for notice in self:
            # Discovery is long, so it goes on from where a failing link left it.
            if notice is not self.discovery or not notice.is_waiting:
                notice.repeat()

    def look_at_journal(self) -> None:
        """Take the newest sample. This fixes its time for good."""
        if sample := self._outbox.take_newest_sample():
            self._sample = [Message(f"{self._base}/state", sample.payload, qos=0)]
            self.state.refresh()
            record = sample.record
            if self._herald.has_news(record):
                self.about.refresh()
            for topic, payload in self._discovery.news(record) if self._discovery else ():
                self._entities.append(Message(topic, payload))
                self.discovery.refresh()

    def asked(self, now: float) -> None:
        """A resend has been asked for. Only under MQTT 5 is it sure that `about` is retained."""
        if now - self._asked_at >= ASKED_S and not (self._link.v5 and self.about.trial.retains):
            self._asked_at = now
            self.about.repeat()

    def tend(self, now: float) -> float:
        """Begin what is due again. Returns how long until more is."""
        if now >= self.reassure_at:
            self.reassure_at = inf
            self.status.repeat()
        # On a link that keeps failing, a retry would show nothing.
        for notice in self:
            if now >= max(notice.trial.retry_at, self._settled_at):
                notice.trial.retry()
                notice.repeat()
        if now >= self._repeat_at:
            self._repeat_at = now + REPEAT_S
            for notice in (self.status, self.about):
                if not notice.trial.retains:
                    notice.repeat()
        retry_at = max(self._settled_at, min(notice.trial.retry_at for notice in self))
        return min(self._repeat_at, self.reassure_at, retry_at) - now

    def say_goodbye(self) -> None:
        if form := self.status.trial.form:
            self._link.publish(f"{self._base}/status", b"offline", qos=0, retain=form.retain)

    def notes(self) -> Iterator[Note]:
        names = "status", "cmd", "about", "state", "discovery"
        for name, notice in zip(names, self, strict=True):
            failure, fallback = notice.trial.failure, notice.trial.fallback
            if failure is None:
                continue
            if fallback and not fallback.brief:
                yield notes.NO_RETAIN
            else:
                too_large = failure.is_of_size or fallback is not None
                yield notes.refused(name, self._settings, self._site, failure, too_large)
