"""Where listings come from: files, and venues' HTTP APIs with their paging."""

from collections.abc import Sequence
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import httpx

from combos.catalog.importing import documents
from combos.catalog.importing.records import Records
from combos.core.refusals import Invalid, Unavailable

TIMEOUT_SECONDS = 15.0
PAGE_DEADLINE_SECONDS = 120.0
BACK_OFF_SECONDS = (0.5, 1.0, 2.0, 4.0)
_MAX_RETRY_AFTER_SECONDS = 120
_MAX_PAGES = 10_000


def read_sources(sources: Sequence[str]) -> Records:
    """Everything is read before anything is stored, so a bad source changes nothing."""
    records = Records()
    for source in sources:
        if source.lower().startswith(("http://", "https://")):
            _read_url(source, records)
        elif not documents.collect(documents.decode(_read_file(source), source), records):
            raise _nothing_in(source)
    return records


def _nothing_in(source: str) -> Invalid:
    return Invalid(f"{source} holds no Gemini, Kalshi or Polymarket events or markets.")


def _read_file(source: str) -> bytes:
    try:
        with Path(source).open("rb") as file:
            return file.read(documents.MAX_BYTES + 1)
    except OSError as error:
        raise Invalid(f"{source} cannot be read: {error.strerror}.") from error


def _read_url(source: str, records: Records) -> None:
    try:
        url: httpx.URL | None = httpx.URL(source)
    except httpx.InvalidURL as error:
        raise Invalid(f"The URL is malformed: {error}.") from error
    # What this source has yielded, to notice a server that ignores paging and repeats itself.
    seen = Records()
    with httpx.Client(timeout=TIMEOUT_SECONDS, follow_redirects=True) as client:
        for _ in range(_MAX_PAGES):
            if url is None:
                return
            page = documents.decode(_fetch(client, url), _public(url))
            before = len(seen)
            found = documents.collect(page, seen)
            if not before and not found and not _is_empty_listing(page[0]):
                raise _nothing_in(_public(url))
            documents.collect(page, records)
            url = _next_page(url, page[0], found) if len(seen) > before else None
    raise Invalid(f"The listing has more than {_MAX_PAGES} pages. Narrow its query.")


def _is_empty_listing(page: Any) -> bool:
    keys = ("data", "events", "markets")
    return page == [] or (isinstance(page, dict) and any(page.get(key) == [] for key in keys))


def _next_page(url: httpx.URL, page: Any, found: int) -> httpx.URL | None:
    if isinstance(page, dict):
        for key, parameter in (("cursor", "cursor"), ("next_cursor", "after_cursor")):
            if isinstance(page.get(key), str) and page[key]:
                return url.copy_set_param(parameter, page[key])
        if not isinstance(page.get("pagination"), dict):
            return None
    offset = url.params.get("offset", "0")
    following = (int(offset) if offset.isdecimal() else 0) + found
    total = page["pagination"].get("total") if isinstance(page, dict) else None
    if isinstance(total, int) and following >= total:
        return None
    return url.copy_set_param("offset", following)


def _fetch(client: httpx.Client, url: httpx.URL) -> bytes:
    for back_off in (*BACK_OFF_SECONDS, None):
        asked_wait = 0
        try:
            with client.stream("GET", url) as response:
                if response.is_success:
                    return _read_body(response)
                problem = f"answered {response.status_code}"
                if response.status_code not in (408, 429) and not response.is_server_error:
                    raise Invalid(f"{_public(url)} {problem}.")
                retry_after = response.headers.get("Retry-After", "")
                asked_wait = int(retry_after) if retry_after.isdecimal() else 0
        except httpx.HTTPError as error:
            problem = f"failed with {type(error).__name__}"
        if back_off is not None:
            sleep(max(back_off, min(asked_wait, _MAX_RETRY_AFTER_SECONDS)))
    raise Unavailable(f"{_public(url)} {problem}, {len(BACK_OFF_SECONDS) + 1} times.")


def _read_body(response: httpx.Response) -> bytes:
    body, deadline = bytearray(), monotonic() + PAGE_DEADLINE_SECONDS
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > documents.MAX_BYTES:
            break
        if monotonic() > deadline:
            raise httpx.ReadTimeout("The page is trickling in.")
    return bytes(body)


def _public(url: httpx.URL) -> str:
    """The URL without the parts that may hold credentials."""
    return f"{url.scheme}://{url.netloc.decode()}{url.path}"
