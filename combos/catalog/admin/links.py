from combos.catalog.models import Contract, Event
from combos.staff.admins import link


def catalogue_link(row: Contract | Event) -> str:
    """A combo that was read as a `Contract` still has its page among the combos."""
    is_combo = isinstance(row, Contract) and row.is_combo
    return link(row, page="catalog_combo" if is_combo else None)
