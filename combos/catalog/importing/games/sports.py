"""A venue's word for a sport, as Gemini spells it."""

from collections.abc import Iterable

_SAME = ("baseball", "basketball", "cricket", "golf", "hockey", "soccer", "tennis")
_LEAGUES = {"mlb": "baseball", "nba": "basketball", "nfl": "american_football", "nhl": "hockey"}
_SPORTS = {name: name for name in _SAME} | _LEAGUES


def sport_among(words: Iterable[str], **own_words: str) -> str | None:
    """The first that is one. "Football" means different sports at different venues."""
    return next(filter(None, map((_SPORTS | own_words).get, words)), None)
