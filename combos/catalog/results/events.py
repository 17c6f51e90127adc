"""What happens to a single contract's result. A combo's follows from these, as its status."""

from datetime import datetime

from combos.feed.events import Effect

TOPIC = "results"
PENDING, WITHDRAWN, PAID = STAGES = "pending", "withdrawn", "paid"


class ResultChanged(Effect, tag="result"):
    symbol: str
    # As `Result` writes it.
    result: str
    stage: str
    # While it is pending.
    pays_at: datetime | None = None

    def topics(self) -> tuple[str]:
        return (TOPIC,)
