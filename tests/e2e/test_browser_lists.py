"""The admin's lists on a laptop's screen."""

import pytest
from django.contrib.auth.models import Group, User
from waffle.models import Flag, Switch

from tests.e2e.browsing import launched, needs_chromium
from tests.support.observe import run
from tests.support.rows import OURS, add_rows_of_every_kind
from tests.support.staff import Staff, admin_url

pytestmark = [needs_chromium, pytest.mark.xdist_group("browser")]

NAME = "KXNFLGAME-27JAN03DALPHI"
# The headings of the columns that are cut off or covered, or squeezed past reading.
_HIDDEN = """table => {
    const edge = Math.min(table.parentElement.getBoundingClientRect().right, innerWidth);
    const isSqueezed = index => [...table.tBodies[0].rows].some(row => {
        const cell = row.cells[index];
        return cell.innerText.length > 20 && cell.offsetWidth < 80;
    });
    return [...table.tHead.rows[0].cells]
        .filter((cell, index) => cell.getBoundingClientRect().right > edge + 1 || isSqueezed(index))
        .map(cell => cell.innerText.trim());
}"""


@pytest.mark.usefixtures("transactional_db", "rfs_on", "rfq_on", "auctions_on")
def test_every_list_shows_every_column_at_1280_pixels(start_server, settings, frozen):
    settings.RFS_LAST_LOOK_BAR = True
    about = {"title": "Dallas Cowboys at Philadelphia Eagles", "label": "Philadelphia by over 3.5"}
    add_rows_of_every_kind(NAME, **about)
    add_rows_of_every_kind(f"0x{'5f' * 32}", **about)
    run("resolve", f"{NAME}-0", "void")
    Group.objects.create(name="Traders")
    session = {"name": "sessionid", "value": Staff().cookies["sessionid"].value}
    server, hidden = start_server(), {}
    with launched(server) as chromium, chromium.page() as page:
        page.context.add_cookies([session | {"url": server.url}])
        page.set_viewport_size({"width": 1280, "height": 720})
        for model in (*OURS, User, Group, Flag, Switch):
            page.goto(admin_url(model, "changelist"))
            if columns := page.locator("#result_list").evaluate(_HIDDEN):
                hidden[model.__name__] = columns
    assert not hidden, str(hidden)
