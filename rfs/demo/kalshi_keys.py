"""What a bot that was written for Kalshi needs: a key in a file, and two URLs."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from django.conf import settings

from combos.accounts.models import Account, ApiKey
from combos.accounts.public_keys import add_public_key, generate_pair

_KEY_NAME = "demo"
# kalshi-sdk refuses to start if one of these is set beside a key's file and a URL.
_CONFLICTING = ("KALSHI_PRIVATE_KEY", "KALSHI_PRIVATE_KEY_PASSPHRASE", "KALSHI_DEMO")


class KalshiKey(NamedTuple):
    id: str
    path: Path
    is_revoked: bool = False

    def variables(self, address: str) -> dict[str, str]:
        """All four, since a client that lacks a URL takes Kalshi's own."""
        return {
            "KALSHI_KEY_ID": self.id,
            "KALSHI_PRIVATE_KEY_PATH": str(self.path),
            "KALSHI_API_BASE_URL": f"http://{address}/trade-api/v2",
            "KALSHI_WS_BASE_URL": f"ws://{address}/trade-api/ws/v2",
        }


def new_kalshi_key(account: Account) -> KalshiKey:
    """RSA, which every client takes."""
    pair, path = generate_pair(), _path_of(account.user.username)
    key = add_public_key(account, pair.public, name=_KEY_NAME)
    (draft := path.with_suffix(".draft")).touch(mode=0o600)
    draft.write_text(pair.private)
    draft.replace(path)
    return KalshiKey(key.key, path)


def saved_kalshi_key(name: str) -> KalshiKey | None:
    key = ApiKey.objects.filter(account__user__username=name, name=_KEY_NAME).order_by("pk").last()
    path = _path_of(name)
    return KalshiKey(key.key, path, bool(key.revoked_at)) if key and path.exists() else None


def _path_of(name: str) -> Path:
    return Path(settings.RFS_DATA_DIR, f"{name}.pem").absolute()


def shell_lines(variables: Mapping[str, str]) -> list[str]:
    """For a person who starts the bot."""
    exports = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
    return [*exports, f"unset {' '.join(_CONFLICTING)}"]
