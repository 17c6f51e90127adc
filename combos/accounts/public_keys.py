"""Keys whose holders sign with RSA or Ed25519. The venue keeps only the public half."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from functools import lru_cache
from hashlib import sha256
from uuid import UUID, uuid4

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, PublicFormat
from django.db.models import QuerySet

from combos.accounts.models import Account, ApiKey, NonceMode
from combos.core import clock, threads
from combos.core.refusals import Conflict, Invalid, RateLimited
from combos.feed.writes import in_turn, writing

MOST_LIVE = 20
MOST_IN_A_DAY = 100
LONGEST_PEM = 4096
_MOST_IN_THE_MAKING = 4
# A longer key or a larger exponent would make every one of its calls dearer to check.
_RSA_BITS = range(2048, 4097)
_RSA_EXPONENT = 65537
_PSS = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.DIGEST_LENGTH)


class Algorithm(StrEnum):
    RSA = "rsa"
    ED25519 = "ed25519"


class KeyScope(StrEnum):
    """One without `::` includes all that begin with it."""

    READ = "read"
    READ_BALANCE = "read::portfolio_balance"
    WRITE = "write"
    TRADE = "write::trade"

    def is_within(self, scopes: Collection[str]) -> bool:
        return self in scopes or self.partition("::")[0] in scopes


READ_ONLY = (KeyScope.READ,)
FULL_ACCESS = (KeyScope.READ, KeyScope.WRITE)


def usual_scopes(*, can_trade: bool) -> tuple[KeyScope, ...]:
    return FULL_ACCESS if can_trade else READ_ONLY


@dataclass(frozen=True)
class KeyPair:
    """Both halves as PEM. The private one is never stored."""

    public: str
    private: str


def generate_pair(algorithm: Algorithm = Algorithm.RSA) -> KeyPair:
    """Call it outside the write lock: RSA takes about a tenth of a second."""
    private: rsa.RSAPrivateKey | ed25519.Ed25519PrivateKey
    if algorithm == Algorithm.RSA:
        private = rsa.generate_private_key(_RSA_EXPONENT, _RSA_BITS.start)
        layout = PrivateFormat.TraditionalOpenSSL
    else:
        private, layout = ed25519.Ed25519PrivateKey.generate(), PrivateFormat.PKCS8
    pem = private.private_bytes(Encoding.PEM, layout, serialization.NoEncryption())
    return KeyPair(_as_pem(private.public_key()), pem.decode())


async def issue_pair(
    account: Account, algorithm: Algorithm, *, name: str, scopes: Collection[KeyScope]
) -> tuple[ApiKey, str]:
    """For an account's own call, so none is made that would be refused. Gives the private half."""
    _check_scopes(scopes)
    await threads.run(threads.API, _require_room, account, clock.now())
    if threads.unfinished[threads.KEYS] >= _MOST_IN_THE_MAKING:
        raise RateLimited("Too many keys are being made.", retry_after_seconds=1)
    pair = await threads.run(threads.KEYS, generate_pair, algorithm)
    key = await in_turn(
        account.pk, lambda _: add_public_key(account, pair.public, name=name, scopes=scopes)
    )
    return key, pair.private


def add_public_key(
    account: Account,
    pem: str,
    *,
    name: str,
    scopes: Collection[KeyScope] = FULL_ACCESS,
    seed: str | None = None,
) -> ApiKey:
    """A `seed` that is given again finds the key that it added, whatever `pem` then is."""
    _check_scopes(scopes)
    pem = checked(pem)
    digest = sha256(f"{account.pk} {seed or uuid4()}".encode()).digest()
    key = str(UUID(bytes=digest[:16], version=4))
    with writing() as write:
        if seed and (earlier := account.keys.filter(key=key).first()):
            return earlier
        if live_public_keys(account).filter(public_key=pem).exists():
            raise Conflict(f"{account} has that public key already.")
        _require_room(account, write.now)
        return account.keys.create(
            key=key,
            public_key=pem,
            name=name,
            scopes=sorted(set(scopes)),
            can_trade=KeyScope.TRADE.is_within(scopes),
            nonce_mode=NonceMode.TIME,
        )


def _check_scopes(scopes: Collection[KeyScope]) -> None:
    if not scopes or (KeyScope.WRITE in scopes and KeyScope.READ not in scopes):
        raise Invalid("scopes: Give at least one, and read along with write.", field="scopes")


def _require_room(account: Account, now: datetime) -> None:
    if live_public_keys(account).count() >= MOST_LIVE:
        raise Conflict(f"An account may have {MOST_LIVE} public keys. Revoke one first.")
    if _public_keys(account).filter(created_at__gt=now - timedelta(1)).count() >= MOST_IN_A_DAY:
        raise Conflict(f"An account may add {MOST_IN_A_DAY} public keys in a day.")


def checked(pem: str) -> str:
    """In the one spelling in which it is stored."""
    return _as_pem(_read(pem))


def algorithm_of(pem: str) -> Algorithm:
    return Algorithm.RSA if isinstance(_read_stored(pem), rsa.RSAPublicKey) else Algorithm.ED25519


def live_public_keys(account: Account) -> QuerySet[ApiKey]:
    return _public_keys(account).filter(revoked_at=None)


def _public_keys(account: Account) -> QuerySet[ApiKey]:
    return account.keys.exclude(public_key="")


def is_signed_by(key: ApiKey, message: bytes, signature: bytes) -> bool:
    public = _read_stored(key.public_key)
    try:
        if isinstance(public, rsa.RSAPublicKey):
            public.verify(signature, message, _PSS, hashes.SHA256())
        else:
            public.verify(signature, message)
    except InvalidSignature:
        return False
    return True


def _read(pem: str) -> rsa.RSAPublicKey | ed25519.Ed25519PublicKey:
    if "PRIVATE KEY" in pem:
        raise _unusable("This is a private key. Keep it, and give its public half")
    try:
        public = serialization.load_pem_public_key(pem.encode(errors="replace"))
    except (ValueError, UnsupportedAlgorithm) as error:
        raise _unusable(
            "A public key must be PEM, from -----BEGIN PUBLIC KEY----- to its end"
        ) from error
    if isinstance(public, ed25519.Ed25519PublicKey):
        return public
    if not isinstance(public, rsa.RSAPublicKey):
        raise _unusable("A public key must be RSA or Ed25519")
    if public.key_size not in _RSA_BITS or public.public_numbers().e != _RSA_EXPONENT:
        bits = f"{_RSA_BITS[0]} to {_RSA_BITS[-1]} bits"
        raise _unusable(f"An RSA key must have {bits}, and the exponent {_RSA_EXPONENT}")
    return public


_read_stored = lru_cache(maxsize=4096)(_read)


def _unusable(problem: str) -> Invalid:
    return Invalid(f"{problem}.", field="public_key")


def _as_pem(public: rsa.RSAPublicKey | ed25519.Ed25519PublicKey) -> str:
    return public.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
