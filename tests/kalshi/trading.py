"""Orders as a Kalshi bot writes them."""

WRITE, READ, GROUPS = "/portfolio/events/orders", "/portfolio/orders", "/portfolio/order_groups"
IOC, FOK = {"time_in_force": "immediate_or_cancel"}, {"time_in_force": "fill_or_kill"}


def terms(contract, words, **extra):
    """From words such as "bid 10 0.40"."""
    side, count, price = words.split()
    return {"ticker": contract.symbol, "side": side, "count": count, "price": price} | extra


def body(contract, words, **extra):
    usual = {"time_in_force": "good_till_canceled", "self_trade_prevention_type": "taker_at_cross"}
    return terms(contract, words, **usual | extra)


def create(bot, contract, words, **extra):
    response = bot.post(WRITE, body(contract, words, **extra))
    assert response.status_code == 201, response.json()
    return response.json()


def amend(bot, order, contract, words, **extra):
    return bot.post(f"{WRITE}/{order['order_id']}/amend", terms(contract, words, **extra))


def stored(bot, order):
    return bot.read(f"{READ}/{order['order_id']}")["order"]


def progress(bot, order):
    shown = stored(bot, order)
    return shown["status"], shown["fill_count_fp"], shown["remaining_count_fp"]


def cross(seller, buyer, contract, count, price):
    """The seller rests, and the buyer takes."""
    ask = create(seller, contract, f"ask {count} {price}")
    return ask, create(buyer, contract, f"bid {count} {price}")


def new_group(bot, limit):
    response = bot.post(f"{GROUPS}/create", {"contracts_limit": limit})
    assert response.status_code == 201, response.json()
    return response.json()["order_group_id"]


def every_page(bot, path, name, **query):
    rows, cursor = [], ""
    while True:
        page = bot.read(path, cursor=cursor, **query)
        rows += page[name]
        if not (cursor := page["cursor"]):
            return rows


def some_of(shown, *names):
    return tuple(shown[name] for name in names)
