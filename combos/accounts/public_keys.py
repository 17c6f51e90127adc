"""Keys whose holders sign with RSA or Ed25519. The venue keeps only the public half."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from functools import lru_cache
from uuid import uuid4

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, PublicFormat
from django.db.models import QuerySet

from combos.accounts.models import Account, ApiKey, NonceMode
from combos.core.refusals import Conflict, Invalid
from combos.feed.writes import writing

MOST_LIVE = 20
MOST_IN_A_DAY = 100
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


def add_public_key(
    account: Account, pem: str, *, name: str, scopes: Collection[KeyScope] = FULL_ACCESS
) -> ApiKey:
    if not scopes or (KeyScope.WRITE in scopes and KeyScope.READ not in scopes):
        raise Invalid("scopes: Give at least one, and read along with write.", field="scopes")
    pem = _as_pem(_read(pem))
    with writing() as write:
        live = live_public_keys(account)
        if live.filter(public_key=pem).exists():
            raise Conflict("This account has that public key already.")
        if live.count() >= MOST_LIVE:
            raise Conflict(f"An account may have {MOST_LIVE} public keys. Revoke one first.")
        lately = _public_keys(account).filter(created_at__gt=write.now - timedelta(days=1))
        if lately.count() >= MOST_IN_A_DAY:
            raise Conflict(f"An account may add {MOST_IN_A_DAY} public keys in a day.")
        return account.keys.create(
            key=str(uuid4()),
            public_key=pem,
            name=name,
            scopes=sorted(set(scopes)),
            can_trade=KeyScope.TRADE.is_within(scopes),
            nonce_mode=NonceMode.TIME,
        )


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
        raise _unusable("Must be PEM, from -----BEGIN PUBLIC KEY----- to its end") from error
    if isinstance(public, ed25519.Ed25519PublicKey):
        return public
    if not isinstance(public, rsa.RSAPublicKey):
        raise _unusable("Must be an RSA or Ed25519 key")
    if public.key_size not in _RSA_BITS or public.public_numbers().e != _RSA_EXPONENT:
        bits = f"{_RSA_BITS[0]} to {_RSA_BITS[-1]} bits"
        raise _unusable(f"An RSA key must have {bits}, and the exponent {_RSA_EXPONENT}")
    return public


_read_stored = lru_cache(maxsize=4096)(_read)


def _unusable(problem: str) -> Invalid:
    return Invalid(f"public_key: {problem}.", field="public_key")


def _as_pem(public: rsa.RSAPublicKey | ed25519.Ed25519PublicKey) -> str:
    return public.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
