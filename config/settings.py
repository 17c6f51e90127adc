"""Every variable read here is described in docs/settings.md."""

import hashlib
import re
from datetime import timedelta
from pathlib import Path
from uuid import UUID

import django_stubs_ext
from django.core.exceptions import ImproperlyConfigured

from config import environment as env
from config.rules import RULES, check_room_for_legs

django_stubs_ext.monkeypatch()

BASE_DIR = Path(__file__).resolve().parent.parent
RFS_DATA_DIR = env.data_dir()

SECRET_KEY = env.secret_key(RFS_DATA_DIR)
SECRET_KEY_FALLBACKS = env.items("SECRET_KEY_FALLBACKS")
DEBUG = env.switch("DEBUG", default=False)
ALLOWED_HOSTS = env.items("ALLOWED_HOSTS", "localhost,127.0.0.1,[::1]")

RFS_TLS_PROXY = env.switch("RFS_TLS_PROXY", default=False)
if RFS_TLS_PROXY:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = ["^metrics$"]
    SECURE_HSTS_SECONDS = 365 * 86_400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

# Limits
RFS_RATE_LIMITS = env.switch("RFS_RATE_LIMITS", default=True)
RFS_PRIVATE_REQUESTS_PER_MINUTE = env.whole("RFS_PRIVATE_REQUESTS_PER_MINUTE", 600)
RFS_PUBLIC_REQUESTS_PER_MINUTE = env.whole("RFS_PUBLIC_REQUESTS_PER_MINUTE", 120)
RFS_KALSHI_READ_TOKENS = env.whole("RFS_KALSHI_READ_TOKENS", 1000, least=10)
RFS_KALSHI_WRITE_TOKENS = env.whole("RFS_KALSHI_WRITE_TOKENS", 4000, least=10)
RFS_MAX_REPLAYS = env.whole("RFS_MAX_REPLAYS", 200, least=2)
RFS_REPLAYS_PER_CLIENT = env.whole("RFS_REPLAYS_PER_CLIENT", 50)
RFS_AUCTION_QUOTES_PER_SECOND = env.whole("RFS_AUCTION_QUOTES_PER_SECOND", 1500)
RFS_MAX_RUNNING_AUCTIONS = env.whole("RFS_MAX_RUNNING_AUCTIONS", 0, least=0)
RFS_MAX_OPEN_REQUESTS = env.whole("RFS_MAX_OPEN_REQUESTS", 100_000)
RFS_MAX_OPEN_ORDERS = env.whole("RFS_MAX_OPEN_ORDERS", 250_000)
RFS_MAX_COVERED_ORDERS = env.whole("RFS_MAX_COVERED_ORDERS", 2_000)
RFS_MAX_BODY_BYTES = env.whole("RFS_MAX_BODY_BYTES", 64 * 1024)
RFS_MAX_JSON_DEPTH = env.whole("RFS_MAX_JSON_DEPTH", 16, least=4, most=100)
RFS_SOCKET_MAX_MESSAGE_BYTES = env.whole("RFS_SOCKET_MAX_MESSAGE_BYTES", 64 * 1024)
RFS_SOCKET_MESSAGES_PER_SECOND = env.whole("RFS_SOCKET_MESSAGES_PER_SECOND", 700)
RFS_ACCOUNT_MESSAGES_PER_SECOND = env.whole(
    "RFS_ACCOUNT_MESSAGES_PER_SECOND", min(10 * RFS_SOCKET_MESSAGES_PER_SECOND, 10**9)
)
RFS_SOCKETS_PER_KEY = env.whole("RFS_SOCKETS_PER_KEY", 1_000)
RFS_SOCKETS_PER_ADDRESS = env.whole("RFS_SOCKETS_PER_ADDRESS", 20_000)
RFS_SOCKET_MAX_STREAMS = env.whole("RFS_SOCKET_MAX_STREAMS", 10_000)
RFS_SOCKET_MAX_BACKLOG_BYTES = env.whole("RFS_SOCKET_MAX_BACKLOG_BYTES", 4 * 1024 * 1024)

# Lifetimes
RFS_HISTORY_SECONDS = env.whole("RFS_HISTORY_SECONDS", 0, least=0)
RFS_ARCHIVE_DIR = env.text("RFS_ARCHIVE_DIR")
RFS_LOG_RETENTION_SECONDS = env.whole(
    "RFS_LOG_RETENTION_SECONDS", min(RFS_HISTORY_SECONDS or 86_400, 86_400)
)
RFS_REJECTED_RETENTION_SECONDS = env.whole("RFS_REJECTED_RETENTION_SECONDS", 7 * 86_400)
RFS_DRAFT_RETENTION_SECONDS = env.whole("RFS_DRAFT_RETENTION_SECONDS", 86_400)
RFS_MAX_AGE_SECONDS = env.whole("RFS_MAX_AGE_SECONDS", 0, least=0)
RFS_IDLE_SECONDS = env.whole("RFS_IDLE_SECONDS", 7 * 86_400)
RFS_IDLE_SECONDS_BY_CLASS = env.wholes_by_name("RFS_IDLE_SECONDS_BY_CLASS")

# Trading
RFS_TAKER_FEE_PPM = env.millionths("RFS_TAKER_FEE_RATE", "0")
RFS_MAKER_FEE_PPM = env.millionths("RFS_MAKER_FEE_RATE", "0")

# Rules
RFS_RULE_NAMES = list(RULES)
RFS_RULES = env.choice("RFS_RULES", "gemini", RULES)
_usual = RULES[RFS_RULES]
RFS_MAX_LEGS = env.whole("RFS_MAX_LEGS", int(_usual["RFS_MAX_LEGS"]), least=2, most=40)
RFS_VOID_LEGS = env.choice("RFS_VOID_LEGS", _usual["RFS_VOID_LEGS"], ("void", "drop"))
RFS_SETTLE_ON_FIRST_LOSS = env.switch(
    "RFS_SETTLE_ON_FIRST_LOSS", default=_usual["RFS_SETTLE_ON_FIRST_LOSS"] == "on"
)
RFS_AT_START = env.choice("RFS_AT_START", _usual["RFS_AT_START"], ("trade", "clear", "close"))
RFS_CASH_OUT = env.switch("RFS_CASH_OUT", default=_usual["RFS_CASH_OUT"] == "on")
RFS_FEE_ROUNDING = env.choice("RFS_FEE_ROUNDING", _usual["RFS_FEE_ROUNDING"], ("fill", "order"))
RFS_COMBO_TICK_MICROS = env.millionths("RFS_COMBO_TICK", _usual["RFS_COMBO_TICK"])
if RFS_COMBO_TICK_MICROS not in [tick for tick in range(100, 10_001, 100) if 10_000 % tick == 0]:
    raise ImproperlyConfigured("RFS_COMBO_TICK must be a multiple of 0.0001 that divides 0.01.")
check_room_for_legs(
    RFS_MAX_LEGS,
    RFS_MAX_BODY_BYTES=RFS_MAX_BODY_BYTES,
    RFS_SOCKET_MAX_MESSAGE_BYTES=RFS_SOCKET_MAX_MESSAGE_BYTES,
)

# Results
RFS_SETTLEMENT_DELAY_SECONDS = env.whole(
    "RFS_SETTLEMENT_DELAY_SECONDS", 0, least=0, most=30 * 86_400
)
RFS_HOLD_RESALE_GAINS = env.switch("RFS_HOLD_RESALE_GAINS", default=False)

# Firm quotes
RFS_TICKET_FEE_PPM = env.millionths("RFS_TICKET_FEE_RATE", "0.01")
RFS_CONFIRMATION_SECONDS = env.whole("RFS_CONFIRMATION_SECONDS", 5, most=300)
RFS_NETTING_LIMIT_MS = env.whole("RFS_NETTING_LIMIT_MS", 250, least=10, most=5000)

# Auctions
RFS_AUCTION_QUOTING_MS = env.whole("RFS_AUCTION_QUOTING_MS", 1000, least=100, most=300_000)
RFS_AUCTION_ACCEPTANCE_MS = env.whole("RFS_AUCTION_ACCEPTANCE_MS", 5000, least=500, most=300_000)
RFS_AUCTION_LAST_LOOK_MS = env.whole("RFS_AUCTION_LAST_LOOK_MS", 1000, least=100, most=300_000)
RFS_OPEN_AUCTION_MS = env.whole("RFS_OPEN_AUCTION_MS", 30_000, least=500, most=300_000)
RFS_OPEN_AUCTION_LAST_LOOK_MS = env.whole(
    "RFS_OPEN_AUCTION_LAST_LOOK_MS", 3000, least=100, most=300_000
)
RFS_LAST_LOOK_BAR = env.switch("RFS_LAST_LOOK_BAR", default=False)

RFS_METRICS_TOKEN = env.text("RFS_METRICS_TOKEN")
RFS_FIX_COMP_ID = env.text("RFS_FIX_COMP_ID", "COMBO-RFS")
if not re.fullmatch("[ -~]{1,64}", RFS_FIX_COMP_ID):
    raise ImproperlyConfigured("RFS_FIX_COMP_ID must be at most 64 printable ASCII characters.")

# The operator's own app
RFS_WEBHOOK_URL = env.text("RFS_WEBHOOK_URL")
RFS_WEBHOOK_KEY = env.webhook_key(RFS_WEBHOOK_URL, env.text("RFS_WEBHOOK_SECRET"))
CORS_ALLOWED_ORIGINS = [env.origin(each) for each in env.items("RFS_CORS_ORIGINS")]
CORS_URLS_REGEX = "^/(?!operator/)"
CORS_ALLOW_HEADERS = ["authorization", "content-type", "last-event-id", "x-api-key"]
CORS_EXPOSE_HEADERS = ["retry-after"]
CORS_PREFLIGHT_MAX_AGE = 600

DATABASES = {"default": env.database(RFS_DATA_DIR)}
RFS_DATABASE_DISK = env.text("RFS_DATABASE_DISK")
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = env.redis_url()
# Venues that share a Redis must not share its keys. See also combos.core.identity.
REDIS_PREFIX = "rfs-" + hashlib.sha256(DATABASES["default"]["NAME"].encode()).hexdigest()[:8]
if REDIS_URL:
    CHANNEL_LAYERS = {
        "default": {
            "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
            "CONFIG": {"hosts": [REDIS_URL], "prefix": REDIS_PREFIX},
        }
    }

# waffle would keep a flag for minutes in each process; combos.accounts.recent keeps it one second.
CACHES = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}
WAFFLE_ENABLE_ADMIN_PAGES = False

INSTALLED_APPS = [
    "config",
    "combos.feed",
    "combos.staff",
    "combos.accounts",
    "combos.catalog",
    "combos.book",
    "rfs",
    "rfs.quotes",
    "rfs.backoffice",
    "rfs.upkeep",
    "rfs.board",
    "rfs.demo",
    "config.apps.VenueAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "waffle",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "rfs.api.common.errors.OutageMiddleware",
    "axes.middleware.AxesMiddleware",
]

ROOT_URLCONF = "config.urls"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [BASE_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

# Served from the installed packages, so there is no collectstatic step.
STATIC_URL = "static/"
WHITENOISE_USE_FINDERS = True

AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]

LOGIN_REDIRECT_URL = LOGOUT_REDIRECT_URL = "board"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
# Per name and address together, so that a stranger cannot lock a user out from elsewhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_CLIENT_IP_CALLABLE = "combos.accounts.limits.client_address"
AXES_LOCKOUT_TEMPLATE = "board/locked_out.html"

TIME_ZONE = "UTC"
USE_I18N = False
FORMAT_MODULE_PATH = "config.formats"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_PERMISSION_CLASSES": [],
    "DEFAULT_PARSER_CLASSES": [],
    "DEFAULT_RENDERER_CLASSES": ["rfs.api.common.rendering.JsonRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "rfs.api.common.rendering.AlwaysJson",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "rfs.api.common.openapi.VenueSchema",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "combo-rfs",
    "DESCRIPTION": "The REST API. For the WebSocket, see [asyncapi.yaml](asyncapi.yaml).",
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "COMPONENT_SPLIT_REQUEST": True,
    "COMPONENT_SPLIT_PATCH": False,
    "PREPROCESSING_HOOKS": ["rfs.board.openapi.versioned_routes"],
    "PATH_CONVERTER_OVERRIDES": {"id": UUID},
    "POSTPROCESSING_HOOKS": [],
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "tagsSorter": "alpha", "validatorUrl": None},
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "/static/venue/icon.svg",
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "combos.core.logs.JsonFormatter"}},
    "handlers": {"stderr": {"class": "combos.core.logs.GatheringHandler", "formatter": "json"}},
    "root": {
        "handlers": ["stderr"],
        "level": env.choice("LOG_LEVEL", "INFO", ("DEBUG", "INFO", "WARNING", "ERROR")),
    },
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        "axes": {"level": "WARNING"},
        "daphne": {"level": "WARNING"},
        # httpx and websockets would log URLs and headers, which may hold credentials.
        "httpx": {"level": "WARNING"},
        "websockets": {"level": "WARNING"},
        # The doorbell reports an outage once; this logger would add a traceback every second.
        "channels_redis": {"level": "CRITICAL"},
    },
}
