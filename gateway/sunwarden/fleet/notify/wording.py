"""Messages. The title and the first lines carry the news, since a text message is cut short."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import quote

from sunwarden.fleet import causes
from sunwarden.fleet.archive import place_of
from sunwarden.fleet.causes import SILENT, Folded
from sunwarden.fleet.notify.news import Change
from sunwarden.fleet.notify.recipients import Message
from sunwarden.fleet.ranking import URGENCIES, open_troubles, troubles_of
from sunwarden.fleet.visits import key_of
from sunwarden.records import Record
from sunwarden.records.times import local_time
from sunwarden.status import SEVERITY_RANK
from sunwarden.status.headlines import headline
from sunwarden.status.scope import subject

# So many sites are told of in full, and so many more by name.
IN_FULL, BY_NAME = 5, 100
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
        begun = [c.fault["severity"] for c in changes if c.begins]
        tone = min(begun, key=SEVERITY_RANK.__getitem__, default="ok")
        if len(by_site) == 1:
            [(name, own)] = by_site.items()
            return Message(f"{name}: {self._gist(name, own)}", self._in_full(name, own), tone)
        fell, back = (_only_silence(by_site, turn) for turn in ("raised", "cleared"))
        others = [name for name in by_site if name not in (*fell, *back)]
        counts = Counter(self._standing(by_site[name]) for name in others)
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
        due = [site["site"] for site in sites if site["urgency"] in ("critical", "warning")]
        silent = [site["site"] for site in sites if site["urgency"] == "silent"]
        blocks = [
            ", ".join(f"{counts[u]} {u}" for u in URGENCIES if counts[u]) or "No site is known.",
            _lines([self._in_brief(name, self._as_news(name)) for name in due]),
            f"Silent: {_names(silent)}." * bool(silent),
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

    def _standing(self, changes: Sequence[Change]) -> str:
        begun = [c.fault["severity"] for c in changes if c.begins]
        if begun == ["warning"] and [c.fault["code"] for c in changes] == [SILENT]:
            return SILENT
        return str(min(begun, key=SEVERITY_RANK.__getitem__, default="cleared"))

    def _gist(self, name: str, changes: Sequence[Change]) -> str:
        if groups := self._groups(name, changes):
            cause, standing = groups[0].cause, self._standing(changes)
            first = next(f for f in groups[0].faults if _is_news(f, changes))
            words = _words(first) + f", because {_words(cause)}" * (first is not cause)
            now = "now " * any(change.turn == "worsened" for change in changes)
            return words if standing == SILENT else f"{words} ({now}{standing})"
        if codes := [c.fault["code"] for c in changes if c.fault["code"] != SILENT]:
            remain = "; other faults remain" * bool(self._as_news(name))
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


_SHARED = "their network, the broker or the collector. No trip is needed until that is ruled out."


def _is_news(fault: Record, changes: Sequence[Change]) -> bool:
    return any(c.key[1] == key_of(fault) and c.begins for c in changes)


def _words(fault: Record) -> str:
    return (
        "the home is silent and probably dark"
        if fault.get("dark")
        else _lower(headline(fault["code"]))
    )


def _of_group(name: str, group: Folded, changes: Sequence[Change], zone: str) -> Iterator[str]:
    fault = group.cause
    since = f", since {local_time(fault['since'], zone)}" if "since" in fault else ""
    yield f"{name}: {_words(fault)} ({key_of(fault)}, {fault['severity']}{since})."
    if fault.get("message"):
        yield fault["message"][:500]
    if group.consequences:
        results = (f"{_words(f)} ({f['code']})" for f in group.consequences)
        yield f"As a result: {'; '.join(results)}."
    if costs := [cost for each in group.faults if (cost := causes.cost(each))]:
        yield f"Cost: {'; '.join(costs)}."
    # What to bring follows, for all of the site's faults.
    latest = [f for f in group.consequences if _is_news(f, changes)][:1]
    for each in (fault, *(latest if not _is_news(fault, changes) else ())):
        if advice := causes.without_kit(each.get("advice", ""))[:500]:
            yield advice


def _of_end(change: Change, zone: str) -> str:
    fault = change.fault
    since = local_time(fault["since"], zone) if fault["since"] else None
    if fault["code"] == SILENT:
        return (
            f"{change.site} is heard again" + f", after silence since {since}" * bool(since) + "."
        )
    how = "has cleared" if change.turn == "cleared" else "came, and has cleared"
    began = f" It began {since}." * bool(since)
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
    more = len(lines) - 4 * IN_FULL
    return "\n".join([*lines[: 4 * IN_FULL], *[f"And {more} more."] * (more > 0)])


def _names(names: Sequence[str]) -> str:
    more = len(names) - BY_NAME
    return ", ".join(sorted(names)[:BY_NAME]) + f" and {more} more" * (more > 0)


def _lower(words: str) -> str:
    return words[:1].lower() + words[1:]
