"""The operator's pages: the ranking, the list of visits, and the routes to each site."""

import gzip
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date

from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from sunwarden.errors import InputError
from sunwarden.fleet import archive, causes, strips, trips
from sunwarden.fleet.archive import Archive
from sunwarden.fleet.database import DatabaseError
from sunwarden.fleet.ranking import URGENCIES, lacks_in_words, rank, troubles_of
from sunwarden.fleet.store import Store, open_store
from sunwarden.records import Record
from sunwarden.web import stored_site, strip, verdict
from sunwarden.web.pages import render
from sunwarden.web.serve import new_application

MOST_KM, MOST_SEARCH_CHARS, MOST_ID_CHARS = 20_000, 200, 100


class Pages:
    """Unless they are `linked`, they are files that stand alone."""

    def __init__(
        self, store: Store, now: float, silent_after_s: float, linked: bool = True
    ) -> None:
        self._db, self._now, self._linked = store.db, now, linked
        self._sites = rank(store, now, silent_after_s, retired=True)

    def ranking(self, search: str = "") -> str:
        months = strips.of_sites(self._db, self._now)
        return page(self._sites, months, search, self._now, linked=self._linked)

    def visits(self, search: str = "", near_km: float = trips.NEAR_KM) -> str:
        sites = [site for site in self._sites if "retired" not in site and _has(site, search)]
        return render(
            "visits.html",
            plan=trips.plan(sites, archive.abouts(self._db), near_km),
            search=search,
            near_km=near_km,
            now=self._now,
            linked=self._linked,
            causes=causes,
        )


def page(
    sites: list[Record],
    months: Mapping[str, Mapping[int, strips.Glance]] | None = None,
    search: str = "",
    now: float | None = None,
    linked: bool = False,
) -> str:
    """The headline is of the whole fleet, whatever is searched for."""
    counts = Counter(site["urgency"] for site in sites if "retired" not in site)
    found = [site for site in sites if _has(site, search)]
    return render(
        "fleet.html",
        sites=[site for site in found if "retired" not in site],
        retired=[site for site in found if "retired" in site],
        strip=lambda site: strip.bars((months or {}).get(site["site"], {})),
        search=search,
        linked=linked,
        now=now or time.time(),
        counts={u: counts[u] for u in URGENCIES},
        lacks_in_words=lacks_in_words,
        troubles_of=troubles_of,
        causes=causes,
    )


def application(ranking: Callable[[], list[Record]]) -> Flask:
    """The ranking alone."""
    app = new_application()
    app.add_url_rule("/", "fleet", lambda: page(ranking()))
    return app


def of_store(location: str, silent_after_s: float, clock: Callable[[], float] = time.time) -> Flask:
    """Every page. A site is named in the query, so that all links are relative and short."""
    app = new_application()
    app.after_request(_compress)

    def opened() -> closing[Store]:
        return closing(open_store(location, create=False))

    @app.get("/")
    def ranking() -> str:
        with opened() as store:
            return Pages(store, clock(), silent_after_s).ranking(_search())

    @app.get("/visits")
    def visits() -> str:
        near_km = request.args.get("km", trips.NEAR_KM, float)
        if not 0 <= near_km <= MOST_KM:
            abort(400, f"km must be from 0 to {MOST_KM:,}")
        with opened() as store:
            return Pages(store, clock(), silent_after_s).visits(_search(), near_km)

    @app.get("/site")
    def site() -> str:
        with opened() as store:
            return stored_site.page(store, _archive(store), clock(), silent_after_s, _date("day"))

    @app.get("/report")
    def report() -> str:
        with opened() as store, _not_found():
            return stored_site.report_page(_archive(store), _date("since"), _date("until"))

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> tuple[str, int]:
        return render("unavailable.html", reason=error.description, home=True), error.code or 500

    return app


def _has(site: Record, search: str) -> bool:
    """Whether each word is in its name, its urgency, a fault's code or headline, or its note."""
    if not search:
        return True
    codes = [fault["code"] for fault in troubles_of(site)]
    marks = ["acknowledged" for fault in troubles_of(site) if "acknowledged" in fault]
    parts = site["site"], site["urgency"], site.get("note", {}).get("text", ""), *codes, *marks
    text = " ".join((*parts, *map(verdict.headline, codes))).casefold()
    return all(word in text for word in search.casefold().split())


def _search() -> str:
    return request.args.get("q", "").strip()[:MOST_SEARCH_CHARS]


def _date(name: str) -> date | None:
    text = request.args.get(name)
    if text and not archive.has_date({"date": text}):
        abort(400, f"{name} must be a date such as 2026-04-01")
    return date.fromisoformat(text) if text else None


def _archive(store: Store) -> Archive:
    with _not_found():
        return Archive(store.db, request.args.get("id", "")[:MOST_ID_CHARS])


@contextmanager
def _not_found() -> Iterator[None]:
    try:
        yield
    except DatabaseError:
        raise
    except InputError as error:
        abort(404, str(error))


def _compress(response: Response) -> Response:
    """A thousand sites are much alike."""
    response.vary.add("Accept-Encoding")
    if request.accept_encodings["gzip"]:
        response.set_data(gzip.compress(response.get_data(), 3))
        response.content_encoding = "gzip"
    return response
