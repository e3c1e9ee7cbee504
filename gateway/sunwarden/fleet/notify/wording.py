"""Messages. The title and the first lines carry the news, since a text message is cut short."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import quote

from sunwarden.fleet import causes
from sunwarden.fleet.archive import place_of
from sunwarden.fleet.causes import SILENT, Folded
from sunwarden.fleet.notify.news import Change
from sunwarden.fleet.notify.recipients import Message
from sunwarden.fleet.ranking import URGENCIES, WORTH_A_TRIP, open_troubles, troubles_of
from sunwarden.fleet.visits import key_of
from sunwarden.records import Record
from sunwarden.records.times import local_time
from sunwarden.status import SEVERITY_RANK
from sunwarden.status.headlines import headline
from sunwarden.status.scope import subject

# So many sites are told of in full, so many more in a line each, and so many in a list of names.
IN_FULL, IN_BRIEF, BY_NAME = 5, 20, 100
# In characters, of a message or advice that a site has sent.
LONGEST_QUOTE = 500
_SHARED = "their network, the broker or the collector. No trip is needed until that is ruled out."
TEST = Message("sunwarden: a test", "Messages about your sites will arrive here.")


class Writer:
    """`page_url` is where people reach the fleet's page, if they can."""

    def __init__(
        self, sites: Mapping[str, Record], abouts: Mapping[str, Record], page_url: str | None
    ) -> None:
        self._sites, self._abouts = sites, abouts
        self._page_url = page_url and f"{page_url.rstrip('/')}/"

    def news(self, changes: Sequence[Change]) -> Message:
        by_site: dict[str, list[Change]] = {}
        for change in changes:
            by_site.setdefault(change.site, []).append(change)
        tone = _worst_begun(changes) or "ok"
        if len(by_site) == 1:
            [(name, own)] = by_site.items()
            return Message(f"{name}: {self._gist(name, own)}", self._in_full(name, own), tone)
        fell, back = (_only_silence(by_site, turn) for turn in ("raised", "cleared"))
        others = [name for name in by_site if name not in (*fell, *back)]
        counts = Counter(_standing(by_site[name]) for name in others)
        counts.update({"silent": len(fell), "heard again": len(back)})
        blocks = [self._in_full(name, by_site[name]) for name in others[:IN_FULL]]
        blocks.append(_lines([self._in_brief(n, by_site[n]) for n in others[IN_FULL:]]))
        if fell:
            blocks.append(f"Fell silent: {_names(fell)}. Look first at what they share: {_SHARED}")
        if back:
            blocks.append(f"Heard again: {_names(back)}.")
        title = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        return Message(f"{len(by_site)} sites: {title}", "\n\n".join(filter(None, blocks)), tone)

    def digest(self) -> Message:
        sites = [*self._sites.values()]
        counts = Counter(site["urgency"] for site in sites)
        due = [site["site"] for site in sites if site["urgency"] in WORTH_A_TRIP]
        silent = [site["site"] for site in sites if site["urgency"] == "silent"]
        blocks = [
            ", ".join(f"{counts[u]} {u}" for u in URGENCIES if counts[u]) or "No site is known.",
            _lines([self._in_brief(name, self._as_news(name)) for name in due]),
            f"Silent: {_names(silent)}." if silent else "",
            f"{self._page_url}visits" if self._page_url and due else "",
        ]
        needs = "needs" if len(due) == 1 else "need"
        title = f"Daily digest: {len(due)} of {len(sites)} sites {needs} a visit"
        return Message(title, "\n\n".join(filter(None, blocks)))

    def _as_news(self, name: str) -> list[Change]:
        return [Change(name, "raised", fault) for fault in open_troubles(self._sites[name])]

    def _groups(self, name: str, changes: Sequence[Change]) -> list[Folded]:
        """The site's faults under their causes, wherever any of them is news."""
        return [
            group
            for group in causes.fold(troubles_of(self._sites[name]))
            if any(_is_news(fault, changes) for fault in group.faults)
        ]

    def _gist(self, name: str, changes: Sequence[Change]) -> str:
        if groups := self._groups(name, changes):
            cause, standing = groups[0].cause, _standing(changes)
            first = next(f for f in groups[0].faults if _is_news(f, changes))
            words = _words(first) if first is cause else f"{_words(first)}, because {_words(cause)}"
            now = "now " if any(change.turn == "worsened" for change in changes) else ""
            return words if standing == SILENT else f"{words} ({now}{standing})"
        if codes := [c.fault["code"] for c in changes if c.fault["code"] != SILENT]:
            remain = "; other faults remain" if self._as_news(name) else ""
            return f"cleared: {', '.join(map(subject, dict.fromkeys(codes)))}{remain}"
        return "heard again"

    def _in_brief(self, name: str, changes: Sequence[Change]) -> str:
        groups = self._groups(name, changes)
        cost = causes.cost(groups[0].cause) if groups else None
        parts = f"{name}: {self._gist(name, changes)}", cost, self._bring(name, groups)
        return "; ".join(filter(None, parts)) + "."

    def _in_full(self, name: str, changes: Sequence[Change]) -> str:
        zone, groups = place_of(self._abouts.get(name, {})).timezone, self._groups(name, changes)
        lines = [line for group in groups for line in _of_group(name, group, changes, zone)]
        if bring := self._bring(name, groups):
            lines.append(f"{bring[0].upper()}{bring[1:]}.")
        lines += (_of_end(c, zone) for c in changes if c.turn in ("cleared", "passed"))
        told = [fault for group in groups for fault in group.faults]
        if rest := [c.fault for c in self._as_news(name) if c.fault not in told]:
            lines.append(f"Still standing: {'; '.join(_words(fault) for fault in rest)}.")
        if self._page_url:
            lines.append(f"{self._page_url}site?id={quote(name)}")
        return "\n".join(lines)

    def _bring(self, name: str, groups: Sequence[Folded]) -> str | None:
        faults = [fault for group in groups for fault in group.faults]
        tools, parts = causes.kit(faults, self._abouts.get(name, {}))
        return f"bring: {', '.join((*tools, *parts))}" if tools or parts else None


def _worst_begun(changes: Sequence[Change]) -> str | None:
    begun = (change.told.severity for change in changes if change.begins)
    return min(begun, key=SEVERITY_RANK.__getitem__, default=None)


def _standing(changes: Sequence[Change]) -> str:
    """One word for all of a site's news."""
    worst = _worst_begun(changes)
    only_silent = [change.fault["code"] for change in changes] == [SILENT]
    return SILENT if only_silent and worst == "warning" else worst or "cleared"


def _is_news(fault: Record, changes: Sequence[Change]) -> bool:
    return any(c.key[1] == key_of(fault) and c.begins for c in changes)


def _words(fault: Record) -> str:
    if fault.get("dark"):
        return "the home is silent and probably dark"
    words = headline(fault["code"])
    return words[:1].lower() + words[1:]


def _of_group(name: str, group: Folded, changes: Sequence[Change], zone: str) -> Iterator[str]:
    fault = group.cause
    since = f", since {local_time(fault['since'], zone)}" if "since" in fault else ""
    yield f"{name}: {_words(fault)} ({key_of(fault)}, {fault['severity']}{since})."
    if fault.get("message"):
        yield fault["message"][:LONGEST_QUOTE]
    if group.consequences:
        results = (f"{_words(f)} ({f['code']})" for f in group.consequences)
        yield f"As a result: {'; '.join(results)}."
    if costs := [cost for each in group.faults if (cost := causes.cost(each))]:
        yield f"Cost: {'; '.join(costs)}."
    # The cause's advice and, if the cause is no news, that of the first consequence which is.
    news = [each for each in group.consequences if _is_news(each, changes)]
    for each in [fault] if _is_news(fault, changes) else [fault, *news[:1]]:
        # What to bring follows, for all of the site's faults.
        if advice := causes.without_kit(each.get("advice", ""))[:LONGEST_QUOTE]:
            yield advice


def _of_end(change: Change, zone: str) -> str:
    fault = change.fault
    since = local_time(fault["since"], zone) if fault["since"] else None
    if fault["code"] == SILENT:
        after = f", after silence since {since}" if since else ""
        return f"{change.site} is heard again{after}."
    how = "has cleared" if change.turn == "cleared" else "came, and has cleared"
    began = f" It began {since}." if since else ""
    return f"{change.site}: {subject(fault['code'])} ({key_of(fault)}) {how}.{began}"


def _only_silence(by_site: Mapping[str, Sequence[Change]], turn: str) -> list[str]:
    """Sites of which that is the only news, if there are several. A dark one is told of in full."""
    names = [
        name
        for name, (first, *more) in by_site.items()
        if not more and (first.fault["code"], first.turn) == (SILENT, turn)
        if not first.fault.get("dark")
    ]
    return names if len(names) > 1 else []


def _lines(lines: Sequence[str]) -> str:
    more = len(lines) - IN_BRIEF
    return "\n".join(lines[:IN_BRIEF]) + (f"\nAnd {more} more." if more > 0 else "")


def _names(names: Sequence[str]) -> str:
    more = len(names) - BY_NAME
    return ", ".join(sorted(names)[:BY_NAME]) + (f" and {more} more" if more > 0 else "")
