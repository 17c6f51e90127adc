"""The four ways in which an account gets a public key."""

import json
import re
from html import unescape

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from django.core.management import CommandError

from combos.accounts import public_keys
from combos.accounts.models import Account, ApiKey
from combos.accounts.public_keys import Algorithm, KeyScope
from combos.core import threads
from tests.support import kalshi, operator
from tests.support.kalshi import Bot, refusal
from tests.support.observe import run
from tests.support.staff import Staff, admin_url, told


@pytest.fixture
def pair():
    return public_keys.generate_pair(Algorithm.ED25519)


@pytest.fixture
def ann():
    return kalshi.bot("ann")


def scopes_of(bot):
    keys = bot.read("/api_keys")["api_keys"]
    return next(each["scopes"] for each in keys if each["api_key_id"] == bot.key_id)


def pem_of(public):
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return public.public_bytes(serialization.Encoding.PEM, form).decode()


@pytest.mark.parametrize(
    ("options", "scopes"), [((), ["read", "write"]), (("--read-only",), ["read"])]
)
def test_create_account_writes_a_private_key_that_signs(tmp_path, options, scopes):
    file = tmp_path / "key.pem"
    printed = json.loads(run("create_account", "ann", "--kalshi-key", file, *options))
    assert file.stat().st_mode & 0o777 == 0o600
    assert file.read_text().startswith("-----BEGIN RSA PRIVATE KEY-----")
    assert scopes_of(Bot(printed["kalshiKeyId"], file.read_text())) == scopes
    assert "kalshiKeyId" not in run("create_account", "bob")


def test_create_account_that_fails_leaves_no_account_and_no_new_file(tmp_path, taker):
    (old := tmp_path / "old.pem").write_text("precious")
    (link := tmp_path / "link.pem").symlink_to(tmp_path / "elsewhere")
    for name, file, options, problem in (
        ("ann", old, (), "File exists"),
        ("ann", link, (), "File exists"),
        ("ann", tmp_path / "no/such.pem", (), "No such file"),
        ("taker", tmp_path / "new.pem", (), "is taken"),
        ("ann", tmp_path / "new.pem", ("--deposit", "9" * 15), None),
    ):
        with pytest.raises(CommandError, match=problem):
            run("create_account", name, "--kalshi-key", file, *options)
    assert sorted(tmp_path.iterdir()) == [link, old]
    assert old.read_text() == "precious"
    assert (Account.objects.count(), ApiKey.objects.count()) == (1, 1)


def test_staff_paste_a_public_key_once(taker, pair):
    staff = Staff()
    form = staff.ask("add_public_key", taker.account)
    answers = {"confirmed": "1", "name": "night bot", "can_trade": None}
    assert "give its public half" in form.send(public_key=pair.private, **answers).text
    first, again = (told(form.send(public_key=pair.public, **answers)) for _ in range(2))
    (key,) = public_keys.live_public_keys(taker.account)
    assert first == [f"Added. Its key id is {key}."]
    assert "sent twice" in again[-1]
    assert scopes_of(Bot(key.key, pair.private)) == ["read"]
    listed = staff.get(admin_url(ApiKey, "changelist")).text
    for page in (listed, staff.page(key), staff.page(taker.account)):
        assert all(each in page for each in ("night bot", "Public, Ed25519", ">read<"))
    assert "Secret, with time nonces" in listed


def test_staff_have_a_pair_made_which_is_shown_once(taker):
    form = Staff().ask("add_public_key", taker.account)
    first, again = (form.send(confirmed="1", name="bot") for _ in range(2))
    (key,) = public_keys.live_public_keys(taker.account)
    private = unescape(re.search("<pre>(.*)</pre>", first.text, re.DOTALL)[1])
    assert scopes_of(Bot(key.key, private)) == ["read", "write"]
    assert "no-store" in first.headers["Cache-Control"]
    assert key.key in again.text
    assert "sent twice" in again.text
    assert "PRIVATE KEY" not in again.text


def test_staff_need_the_permission_and_a_single_account(taker, maker):
    answers = {"confirmed": "1", "name": "bot"}
    Staff("view_account").act("add_public_key", taker.account, **answers)
    both = Staff().act("add_public_key", taker.account, maker.account, **answers)
    assert told(both) == ["A public key is added to one account at a time."]
    assert not ApiKey.objects.exclude(public_key="").exists()


def test_the_operator_adds_lists_and_revokes_a_customers_public_key(taker, pair):
    app, path = operator.Operator(), "customers/taker/public-keys"
    body = {"name": "bot", "publicKey": pair.public, "readOnly": True}
    first, again = (app.send("POST", path, body, "once") for _ in range(2))
    assert (first.status_code, again.status_code, again.json()) == (201, 201, first.json())
    assert operator.refusal(app.send("POST", path, body)) == (409, "Conflict", None)
    bad = app.send("POST", path, body | {"publicKey": pair.private})
    assert operator.refusal(bad) == (400, "InvalidInput", "publicKey")
    assert app.send("POST", "customers/nobody/public-keys", body).status_code == 404
    assert operator.Operator("read", name="other").send("POST", path, body).status_code == 403

    secret, public = app.get("customers/taker/keys")["data"]
    assert set(secret) == {"keyId", "readOnly", "createdAt", "revokedAt"}
    assert public == first.json()
    assert (public["algorithm"], public["name"], public["readOnly"]) == ("ed25519", "bot", True)
    bot = Bot(public["keyId"], pair.private)
    assert scopes_of(bot) == public["scopes"] == ["read"]
    assert app.send("DELETE", f"customers/taker/keys/{bot.key_id}").json()["revokedAt"]
    assert bot.get("/api_keys").status_code == 401


def test_a_bot_adds_lists_and_deletes_its_own_public_keys(ann, pair):
    body = {"name": "second", "public_key": pair.public, "scopes": ["write::trade", "read"]}
    key_id = ann.post("/api_keys", body | {"subaccount": 0}).json()["api_key_id"]
    assert refusal(ann.post("/api_keys", body)) == (409, "conflict")
    assert Bot(key_id, pair.private).read("/api_keys")["api_keys"] == [
        {"api_key_id": key_id, "name": "second", "scopes": ["read", "write::trade"]},
        {"api_key_id": ann.key_id, "name": "test", "scopes": ["read", "write"]},
    ]
    assert ann.delete(f"/api_keys/{key_id}").status_code == 204
    assert Bot(key_id, pair.private).get("/api_keys").status_code == 401
    with_secret = ann.account.keys.get(public_key="").key
    for other in (key_id, with_secret, kalshi.bot("bob").key_id, "%00"):
        assert refusal(ann.delete(f"/api_keys/{other}")) == (404, "not_found")
    assert ApiKey.objects.exclude(revoked_at=None).count() == 1


@pytest.mark.parametrize(
    ("asked", "kind", "label"),
    [({}, "rsa", "RSA PRIVATE KEY"), ({"key_type": "ed25519"}, "ed25519", "PRIVATE KEY")],
)
def test_a_bot_has_a_pair_made(ann, asked, kind, label):
    response = ann.post("/api_keys/generate", {"name": "new", **asked})
    made = response.json()
    assert (made["key_type"], response.headers["Cache-Control"]) == (kind, "no-store")
    assert made["private_key"].startswith(f"-----BEGIN {label}-----")
    assert scopes_of(Bot(made["api_key_id"], made["private_key"])) == ["read", "write"]


def test_bad_terms_are_refused_by_name(ann, pair):
    short = pem_of(rsa.generate_private_key(65537, 1024).public_key())
    curve = pem_of(ec.generate_private_key(ec.SECP256R1()).public_key())
    for terms, problem in (
        ({"scopes": ["read", "write::transfer"]}, 'no use for "write::transfer"'),
        ({"scopes": ["write"]}, "read along with write"),
        ({"scopes": []}, "at least one"),
        ({"subaccount": 3}, "subaccount"),
        ({"fcm_subtrader_id": "a_b"}, "no subtraders"),
        ({"name": ""}, "name"),
        ({"public_key": "ssh-rsa AAAA"}, "must be PEM"),
        ({"public_key": pair.private}, "This is a private key"),
        ({"public_key": short}, "2048 to 4096 bits"),
        ({"public_key": curve}, "RSA or Ed25519"),
    ):
        response = ann.post("/api_keys", {"name": "n", "public_key": pair.public} | terms)
        assert refusal(response) == (400, "bad_request")
        assert problem in response.json()["message"]
    assert len(ann.read("/api_keys")["api_keys"]) == 1


def test_a_key_that_only_trades_cannot_manage_keys(pair):
    bot = kalshi.bot("ann", scopes=(KeyScope.READ, KeyScope.TRADE))
    for response in (
        bot.post("/api_keys", {"name": "n", "public_key": pair.public}),
        bot.post("/api_keys/generate", {"name": "n"}),
        bot.delete(f"/api_keys/{bot.key_id}"),
    ):
        assert refusal(response) == (403, "forbidden")


def test_no_pair_is_made_beyond_the_limits(ann, frozen, monkeypatch):
    made, generate = [], public_keys.generate_pair
    monkeypatch.setattr(public_keys, "generate_pair", lambda kind: made.append(1) or generate(kind))
    monkeypatch.setattr(public_keys, "MOST_LIVE", 2)
    monkeypatch.setattr(public_keys, "MOST_IN_A_DAY", 3)

    def ask():
        return ann.post("/api_keys/generate", {"name": "n", "key_type": "ed25519"})

    for _ in range(2):
        key_id = ask().json()["api_key_id"]
        assert "may have 2 public keys" in ask().json()["message"]
        ann.delete(f"/api_keys/{key_id}")
    assert "3 public keys in a day" in ask().json()["message"]
    frozen.advance(days=1, seconds=1)
    with monkeypatch.context() as busy:
        busy.setitem(threads.unfinished, threads.KEYS, 4)
        assert refusal(ask()) == (429, "too_many_requests")
    assert len(made) == 2
    assert ask().status_code == 201
