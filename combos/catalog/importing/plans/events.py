from typing import Any

from combos.catalog import halts, symbols
from combos.catalog.importing.plans import relations
from combos.catalog.importing.plans.details import Details
from combos.catalog.importing.plans.plan import Part, Plan, objection_to_listing
from combos.catalog.importing.records import NO_START, ContractRecord, EventRecord
from combos.catalog.importing.report import (
    LISTED,
    SKIPPED,
    UNCHANGED,
    UPDATED,
    Change,
    Note,
    Report,
)
from combos.catalog.models import Event, Venue
from combos.core import sql

_UNCATEGORISED = "Other"
_FACTS = ("title", "category", "game", "sport", "kickoff_at")
_FACTS_OF_ITS_VENUE = ("id_at_venue", "clears_at_kickoff", "awaits_live")


def is_another_venues(stored: Event | None, record: EventRecord) -> bool:
    """A sheet may speak of any venue's events, as an export does."""
    return stored is not None and record.venue not in (stored.venue, Venue.LOCAL)


def plan_event(plan: Plan, part: Part, stored: Event | None, details: Details) -> Event | None:
    """Returns the event that the part's new contracts go under, if they have one."""
    record, facts = part.event, _facts(part.event, stored)
    event, outcome = None, SKIPPED
    if stored and not is_another_venues(stored, record):
        event, outcome = stored, UNCHANGED
        if part.is_first:
            if record.title is None and _is_one_markets_question(stored.title, record):
                facts["title"] = stored.ticker
            if plan.assign(stored, facts | relations.exclusivity_facts(plan, stored, record)):
                plan.changed_events.append(stored)
                outcome = UPDATED
    elif not stored and _has_something_to_list(plan, record):
        facts = {"title": _stand_in_title(record), "category": _UNCATEGORISED} | facts
        facts["mutually_exclusive"] = bool(record.mutually_exclusive or record.is_complete)
        event = sql.new(
            Event, ticker=record.ticker, key=record.ticker.upper(), venue=record.venue, **facts
        )
        plan.new_events.append(event)
        outcome = LISTED
    if event and (part.is_first or outcome == LISTED) and details.plan_event(event, record):
        outcome = UPDATED if stored else LISTED
    if event and part.is_last and relations.plan_completeness(plan, part, event):
        outcome = UPDATED if stored else LISTED
    if stored and stored.key in plan.setbacks.unchanged:
        outcome = SKIPPED
    if part.is_first and (record.is_named or event):
        _report(plan.report, record, event, outcome)
    return event


def _facts(record: EventRecord, stored: Event | None) -> dict[str, Any]:
    said = ((name, getattr(record, name)) for name in (*_FACTS, *_FACTS_OF_ITS_VENUE))
    facts = {name: value for name, value in said if value is not None}
    old_game = stored.game if stored else ""
    if record.stand_in_game and not old_game:
        facts.setdefault("game", record.stand_in_game)
    is_rekeyed = old_game and facts.get("game", old_game) != old_game
    if is_rekeyed and record.venue != Venue.LOCAL and halts.is_any_on_games([old_game]):
        # Under another key it would trade again.
        del facts["game"]
    if record.kickoff_at == NO_START:
        facts["kickoff_at"] = None
    if record.sport:
        facts["sport"] = symbols.sport_key(record.sport)
    return facts


def label_within(event: Event | None, record: ContractRecord) -> str:
    """Under an event that has no title, each contract carries its own question."""
    is_untitled = event is not None and event.title == event.ticker
    if is_untitled and record.label and record.question not in ("", record.label):
        return f"{record.question} ({record.label})"[:500]
    return record.label


def _has_something_to_list(plan: Plan, record: EventRecord) -> bool:
    unlisted = (each for key, each in record.contracts.items() if key not in plan.known)
    return bool(record.ticker) and not all(map(objection_to_listing, unlisted))


def _report(report: Report, record: EventRecord, event: Event | None, outcome: str) -> None:
    report.events[outcome] += 1
    is_kalshi = record.venue == Venue.KALSHI
    if event and outcome == LISTED:
        exclusivity = "exclusive" if event.mutually_exclusive else "not exclusive"
        start = f"starts {event.kickoff_at:%Y-%m-%d %H:%M} UTC" if event.kickoff_at else ""
        about = (event.category, "complete" if event.is_complete else exclusivity, start)
        summary = f"{event.title} ({', '.join(filter(None, about))})"
        report.changes.append(Change(event.ticker, "new event", None, summary))
    if outcome == SKIPPED and not (record.contracts or record.has_markets):
        hint = " (add with_nested_markets=true to Kalshi's URL)" * is_kalshi
        report.skipped.append((record.ticker, f"an event without its markets{hint}"))
    elif event and is_kalshi and record.title is None and event.category == _UNCATEGORISED:
        report.note(Note.FLAT, event)
    elif event and record.mutually_exclusive and not record.is_named:
        report.note(Note.UNGROUPED, event)


def _questions(event: EventRecord) -> set[str]:
    return {each.question for each in event.contracts.values() if each.question}


def _stand_in_title(event: EventRecord) -> str:
    """A question can be the event's only if all its markets ask it. If not, each keeps its own."""
    first, *others = event.contracts.values()
    is_about_one = not others and first.label != first.question and first.label in first.question
    questions = _questions(event)
    shared = questions.pop() if len(questions) == 1 and not is_about_one else None
    return event.stand_in_title or shared or event.ticker


def _is_one_markets_question(title: str, event: EventRecord) -> bool:
    questions = _questions(event)
    return title in questions and len(questions) > 1
