"""Terms of trading. Until staff publish some, every account counts as having accepted."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import Max, QuerySet

from combos.accounts.models import Acceptance, Account, Terms
from combos.accounts.nonces import spend_once
from combos.core import threads
from combos.core.refusals import Conflict, NotFound, Refusal
from combos.core.sql import prepared
from combos.feed.writes import Write, in_turn, writing


class NotAccepted(Refusal):
    status = 403
    error = "TERMS_NOT_ACCEPTED"

    def __init__(self) -> None:
        # Gemini's words, which its clients look for.
        super().__init__("Prediction markets terms must be accepted before placing orders")


class NoTerms(NotFound):
    error = "TermsNotFound"


@dataclass(frozen=True)
class Consent:
    accepted_version: int | None
    latest_version: int | None

    @property
    def is_current(self) -> bool:
        return self.accepted_version == self.latest_version


@prepared
def _versions() -> QuerySet[Terms, tuple[int]]:
    return Terms.objects.order_by("-version").values_list("version")[:1]


@prepared
def _accepting(version: int, account_ids: list[int]) -> QuerySet[Acceptance, tuple[int]]:
    accepted = Acceptance.objects.filter(terms=version, account__id__in=account_ids)
    return accepted.values_list("account_id")


def _latest_version() -> int | None:
    (version,) = _versions.first() or (None,)
    return version


def latest_terms() -> Terms:
    if (terms := Terms.objects.order_by("version").last()) is None:
        raise NoTerms("This venue has published no terms, so every account may trade.")
    return terms


def consent_of(account: Account) -> Consent:
    own = Acceptance.objects.filter(account=account).aggregate(version=Max("terms"))
    return Consent(own["version"], _latest_version())


def yet_to_accept(account_ids: Iterable[int]) -> set[int]:
    if (version := _latest_version()) is None:
        return set()
    wanted = set(account_ids)
    return wanted - {pk for (pk,) in _accepting(version, list(wanted))}


def require_accepted(account_id: int) -> None:
    if yet_to_accept([account_id]):
        raise NotAccepted


def publish(terms: Terms) -> None:
    with writing():
        terms.version = (_latest_version() or 0) + 1
        terms.save(force_insert=True)


async def accept(
    account: Account, version: int | None = None, *, signature: str | None = None
) -> None:
    """With a `version`, only if that is still the latest."""

    def record(write: Write) -> Refusal | None:
        spend_once(write, signature)
        latest = _latest_version()
        if version not in (None, latest):
            # Not raised, so that the signature stays spent.
            return Conflict(f"Version {version} is not the latest of the terms.")
        if latest:
            Acceptance.objects.get_or_create(
                account=account, terms_id=latest, defaults={"accepted_at": write.now}
            )
        return None

    if refusal := await in_turn(account.pk, record):
        raise refusal


accept_terms = threads.blocking(accept)
