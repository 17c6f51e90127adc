asyncapi: 3.0.0
info:
  title: combo-rfs WebSocket
  version: "1"
  description: |
    One endpoint carries requests, their replies and every stream. Public streams need no
    credentials. For the rest, the upgrade carries a bearer token, or X-GEMINI-APIKEY,
    X-GEMINI-NONCE, X-GEMINI-PAYLOAD (the nonce in base64) and X-GEMINI-SIGNATURE.

    Close codes: 1001 shutdown, 1009 message too large, 4001 credentials revoked, 4008 reader too
    far behind, 4010 gap in the log, 4011 fault in the venue.
defaultContentType: application/json
servers:
  local:
    host: 127.0.0.1:8000
    protocol: ws
channels:
  socket:
    address: /
    bindings:
      ws:
        query:
          type: object
          properties:
            snapshot: {type: integer, minimum: -1, description: "Levels in a depth stream's first frame: 0 none, -1 all."}
            cancelOnDisconnect: {type: boolean}
    messages:
      request: {summary: A method call, payload: {$ref: "#/components/schemas/Request"}}
      reply: {summary: Its answer, payload: {$ref: "#/components/schemas/Reply"}}
      failure: {summary: Its refusal, payload: {$ref: "#/components/schemas/Failure"}}
      requestForStream: {summary: "requestForStream; with u after rfs.subscribe", payload: {$ref: "#/components/schemas/RequestForStream"}}
      heartbeat: {summary: Every 5 s after rfs.subscribe, payload: {$ref: "#/components/schemas/Heartbeat"}}
      contractStatus: {summary: contractStatus, payload: {$ref: "#/components/schemas/ContractStatus"}}
      eventChanges: {summary: eventChanges, payload: {$ref: "#/components/schemas/EventChanges"}}
      fairPrices: {summary: "fairPrices, for employees", payload: {$ref: "#/components/schemas/FairPrices"}}
      bookTicker: {summary: "{symbol}@bookTicker", payload: {$ref: "#/components/schemas/BookTicker"}}
      depthUpdate: {summary: "{symbol}@depth, also @100ms", payload: {$ref: "#/components/schemas/DepthUpdate"}}
      topLevels: {summary: "{symbol}@depth5, 10 or 20, also @100ms", payload: {$ref: "#/components/schemas/TopLevels"}}
      trade: {summary: "{symbol}@trade", payload: {$ref: "#/components/schemas/Trade"}}
      orderUpdate: {summary: "orders@account, orders@session", payload: {$ref: "#/components/schemas/OrderUpdate"}}
      groupUpdate: {summary: groups@account, payload: {$ref: "#/components/schemas/GroupUpdate"}}
      balanceUpdate: {summary: "balances@account, also @1s", payload: {$ref: "#/components/schemas/BalanceUpdate"}}
      positionReport: {summary: "positions@account, also @1s", payload: {$ref: "#/components/schemas/PositionReport"}}
      auction: {summary: "requestForQuote, requestForQuote@sell: each state of an auction", payload: {$ref: "#/components/schemas/Auction"}}
      auctionDelivery: {summary: "requestForQuote@account or @session: to one party", payload: {$ref: "#/components/schemas/AuctionDelivery"}}
      rfqEvent: {summary: "rfqEvents: the public events", payload: {$ref: "#/components/schemas/RfqEvent"}}
      quoteEvent: {summary: "rfqEvents, rfqEvents@account: to the two parties", payload: {$ref: "#/components/schemas/QuoteEvent"}}
      actionRejected: {summary: "rfqEvents, rfqEvents@account: to the caller", payload: {$ref: "#/components/schemas/ActionRejected"}}
operations:
  call:
    action: receive
    channel: {$ref: "#/channels/socket"}
    messages:
      - $ref: "#/channels/socket/messages/request"
    reply:
      channel: {$ref: "#/channels/socket"}
      messages:
        - $ref: "#/channels/socket/messages/reply"
        - $ref: "#/channels/socket/messages/failure"
  stream:
    action: send
    channel: {$ref: "#/channels/socket"}
    messages:
      - $ref: "#/channels/socket/messages/requestForStream"
      - $ref: "#/channels/socket/messages/heartbeat"
      - $ref: "#/channels/socket/messages/contractStatus"
      - $ref: "#/channels/socket/messages/eventChanges"
      - $ref: "#/channels/socket/messages/fairPrices"
      - $ref: "#/channels/socket/messages/bookTicker"
      - $ref: "#/channels/socket/messages/depthUpdate"
      - $ref: "#/channels/socket/messages/topLevels"
      - $ref: "#/channels/socket/messages/trade"
      - $ref: "#/channels/socket/messages/orderUpdate"
      - $ref: "#/channels/socket/messages/groupUpdate"
      - $ref: "#/channels/socket/messages/balanceUpdate"
      - $ref: "#/channels/socket/messages/positionReport"
      - $ref: "#/channels/socket/messages/auction"
      - $ref: "#/channels/socket/messages/auctionDelivery"
      - $ref: "#/channels/socket/messages/rfqEvent"
      - $ref: "#/channels/socket/messages/quoteEvent"
      - $ref: "#/channels/socket/messages/actionRejected"
components:
  schemas:
    Id: {type: [string, number, "null"], description: "Echoed; null if it was missing or unreadable."}
    Milliseconds: {type: integer, minimum: 1000000000000, maximum: 9999999999999}
    Nanoseconds: {type: integer, minimum: 1000000000000000000}
    Decimal: {type: string, pattern: '^-?[0-9]+(\.[0-9]+)?$'}
    DecimalOrEmpty: {type: string, pattern: '^([0-9]+(\.[0-9]+)?)?$'}
    Time: {type: string, format: date-time}
    Names: {type: array, items: {type: string}}
    Status: {enum: [Active, Halted, Closed, Settled, Voided, Delisted]}
    Uuid: {type: string, format: uuid}
    GroupId: {type: string, minLength: 1, maxLength: 36}
    ExpireTime: {type: integer, minimum: 0, description: "Epoch milliseconds, or 0 for none."}
    Limit: {type: [string, integer, "null"], description: "Dollars. Null is none."}
    Ignored: {$ref: "#/components/schemas/Names", description: "Keys of params that the venue does not know, if there were any."}
    Kind: {enum: [ticket, auction]}
    Side: {enum: [SIDE_BUY, SIDE_SELL]}
    AuctionState: {enum: [OPEN, PENDING_ACCEPTANCE, CONFIRMING, FINALIZING, FINALIZED, CANCELLED, EXPIRED, FAILED]}
    Levels:
      description: "[price, size], best first."
      type: array
      items: {type: array, items: {$ref: "#/components/schemas/Decimal"}, minItems: 2, maxItems: 2}

    Request:
      type: object
      required: [method]
      properties:
        id: {$ref: "#/components/schemas/Id"}
      oneOf:
        - properties:
            method: {enum: [ping, time, conninfo, LIST_SUBSCRIPTIONS, list_subscriptions, order.cancel_session, group.list]}
        - required: [params]
          properties:
            method: {enum: [auth]}
            params:
              description: For a browser, which cannot set an upgrade's headers. The socket closes when the token expires, unless it is given a newer one.
              type: object
              required: [token]
              properties:
                token: {type: string}
        - properties:
            method: {enum: [order.cancel_all]}
            params:
              description: An order must meet every term that is given.
              type: [object, "null"]
              properties:
                symbol: {type: string, description: That book alone.}
                leg: {type: string, description: That contract and every combo with it.}
                event: {type: string, description: Its contracts and every combo with one.}
                game: {type: string, description: Its contracts and every combo with one.}
                side: {enum: [BUY, SELL, buy, sell, bid, ask], description: "An order's own side, or else its side of the YES book."}
                groupId: {$ref: "#/components/schemas/GroupId"}
                quotes: {type: boolean, description: Withdraw quotes in auctions and firm RFQs too.}
        - required: [params]
          properties:
            method: {enum: [SUBSCRIBE, subscribe, UNSUBSCRIBE, unsubscribe]}
            params: {$ref: "#/components/schemas/Names"}
        - properties:
            method: {enum: [rfs.subscribe]}
            params:
              type: [object, "null"]
              additionalProperties: false
              properties:
                after: {type: integer, minimum: 0}
                assetClasses: {$ref: "#/components/schemas/Names"}
                structureTypes: {$ref: "#/components/schemas/Names"}
                eventIds: {$ref: "#/components/schemas/Names"}
                symbols: {$ref: "#/components/schemas/Names"}
                games: {$ref: "#/components/schemas/Names"}
                sameGame: {type: boolean, description: Whether two legs or more are on one game.}
                maxLegs: {type: integer, minimum: 2}
                minSize: {type: integer, minimum: 0}
                minNotional: {$ref: "#/components/schemas/Decimal"}
                shard: {type: array, items: {type: integer, minimum: 0}, minItems: 2, maxItems: 2}
        - required: [params]
          properties:
            method: {enum: [rfs.request]}
            params:
              description: The body of POST /v1/prediction-markets/combos/rfs, behind the same flag.
              type: object
              required: [legs]
        - required: [params]
          properties:
            method: {enum: [depth]}
            params:
              type: object
              required: [symbol]
              properties:
                symbol: {type: string}
                limit: {type: integer, minimum: 1, maximum: 5000, default: 100}
        - required: [params]
          properties:
            method: {enum: [order.place]}
            params:
              type: object
              required: [symbol, side, type, quantity, eventOutcome]
              properties:
                symbol: {type: string}
                side: {enum: [BUY, SELL]}
                type: {enum: [LIMIT, MARKET]}
                timeInForce: {enum: [GTC, IOC, FOK, MOC], default: GTC}
                price: {$ref: "#/components/schemas/Decimal"}
                quantity: {$ref: "#/components/schemas/Decimal"}
                eventOutcome: {enum: ["YES", "NO"]}
                clientOrderId: {type: string, maxLength: 36}
                stopPrice: {type: "null", description: Any other value is refused. There are no stop orders.}
                expireTime: {$ref: "#/components/schemas/ExpireTime"}
                reduceOnly: {type: boolean}
                cancelOnHalt: {type: boolean}
                onSelfCross: {enum: [cancelNew, cancelResting], default: cancelNew}
                groupId: {$ref: "#/components/schemas/GroupId"}
        - required: [params]
          properties:
            method: {enum: [order.amend]}
            params:
              type: object
              required: [orderId]
              properties:
                orderId: {type: [integer, string]}
                price: {$ref: "#/components/schemas/Decimal"}
                quantity: {$ref: "#/components/schemas/Decimal", description: "The new total, with what has filled."}
                expireTime: {$ref: "#/components/schemas/ExpireTime"}
        - required: [params]
          properties:
            method: {enum: [quotes.set]}
            params:
              type: object
              required: [quotes]
              properties:
                quotes:
                  type: array
                  minItems: 1
                  maxItems: 500
                  items:
                    description: "symbol, and any of bid with bidSize and ask with askSize, as decimal strings. A faulty side is rejected alone."
                groupId: {$ref: "#/components/schemas/GroupId"}
                expireTime: {$ref: "#/components/schemas/ExpireTime"}
        - required: [params]
          properties:
            method: {enum: [group.set]}
            params:
              description: A term that is left out stays as it is.
              type: object
              required: [groupId]
              properties:
                groupId: {$ref: "#/components/schemas/GroupId"}
                maxContracts: {type: [integer, string, "null"]}
                maxDollars: {$ref: "#/components/schemas/Limit"}
                maxPerLeg: {$ref: "#/components/schemas/Limit"}
                windowMs: {type: integer, minimum: 1, maximum: 86400000, default: 1000}
                budget: {$ref: "#/components/schemas/Limit"}
        - required: [params]
          properties:
            method: {enum: [group.reset, group.trip, group.delete]}
            params:
              type: object
              required: [groupId]
              properties:
                groupId: {$ref: "#/components/schemas/GroupId"}
        - required: [params]
          properties:
            method: {enum: [order.cancel]}
            params:
              type: object
              required: [orderId]
              properties:
                orderId: {type: [integer, string]}
        - required: [params]
          properties:
            method: {enum: [rfq.submit_quote]}
            params:
              type: object
              required: [rfqId, price, quantity]
              properties:
                rfqId: {$ref: "#/components/schemas/Uuid"}
                price: {$ref: "#/components/schemas/Decimal", description: Of YES}
                quantity: {$ref: "#/components/schemas/Decimal", description: At least the whole request.}
                validUntil: {$ref: "#/components/schemas/Milliseconds"}
                clientId: {type: string, pattern: "^[ -~]{0,36}$", description: Returns as c on the fill.}
                groupId: {$ref: "#/components/schemas/GroupId"}
        - required: [params]
          properties:
            method: {enum: [rfq.withdraw_quote]}
            params:
              type: object
              required: [rfqId, quoteId]
              properties:
                rfqId: {$ref: "#/components/schemas/Uuid"}
                quoteId: {$ref: "#/components/schemas/Uuid"}
        - required: [params]
          properties:
            method: {enum: [rfq.confirm_quote]}
            params:
              type: object
              required: [rfqId, quoteId, confirm]
              properties:
                rfqId: {$ref: "#/components/schemas/Uuid"}
                quoteId: {$ref: "#/components/schemas/Uuid"}
                confirm: {type: boolean}

    Reply:
      type: object
      additionalProperties: false
      required: [id, status]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        status: {const: 200}
        result:
          anyOf:
            - $ref: "#/components/schemas/Names"
            - type: object
              additionalProperties: false
              properties:
                serverTime: {$ref: "#/components/schemas/Milliseconds"}
                accountId: {type: integer}
                expiresAt: {type: [string, "null"], format: date-time, description: Of the token that auth was given.}
                u: {type: integer, description: The newest sequence number.}
                orderId: {type: integer}
                request: {type: object, required: [rfsId, comboSymbol, legs, state], description: As over REST.}
                cancelled: {type: integer}
                withdrawn: {type: integer, description: "Quotes, if order.cancel_all asked for them."}
                accepted: {type: integer, description: The sides that quotes.set left resting.}
                rejected:
                  type: array
                  items:
                    type: object
                    additionalProperties: false
                    required: [symbol, side, reason, message]
                    properties:
                      symbol: {type: string}
                      side: {enum: [bid, ask]}
                      reason: {type: string}
                      message: {type: string}
                groups: {type: array, items: {$ref: "#/components/schemas/Group"}}
                ignored: {$ref: "#/components/schemas/Ignored"}
                lastUpdateId: {type: integer}
                bids: {$ref: "#/components/schemas/Levels"}
                asks: {$ref: "#/components/schemas/Levels"}
            - type: object
              additionalProperties: false
              required: [rfqId, quoteId]
              properties:
                rfqId: {$ref: "#/components/schemas/Uuid"}
                quoteId: {$ref: "#/components/schemas/Uuid"}
                confirmed: {type: boolean, description: From rfq.confirm_quote.}
                ignored: {$ref: "#/components/schemas/Ignored"}
            - $ref: "#/components/schemas/Group"
        rateLimits:
          type: array
          items:
            type: object
            required: [rateLimitType, interval, intervalNum, limit, count]
    Failure:
      type: object
      additionalProperties: false
      required: [id, status, error]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        status: {enum: [400, 401, 403, 410, 429, 500]}
        error:
          type: object
          additionalProperties: false
          required: [code, msg]
          properties:
            code: {enum: [-1000, -1002, -1003, -1004, -1013, -1020, -2010]}
            msg: {type: string}

    RequestForStream:
      type: object
      additionalProperties: false
      required: [e, E, r, s, l, S, c]
      properties:
        e: {const: requestForStream}
        E: {$ref: "#/components/schemas/Milliseconds"}
        r: {type: string, format: uuid, description: rfsId}
        s: {type: string, pattern: "^GEMI-CMB-[0-9]{4}-[0-9A-F]{12}$"}
        l:
          type: array
          minItems: 2
          maxItems: 40
          items:
            type: object
            additionalProperties: false
            required: [i, d]
            properties:
              i: {type: string, description: instrumentSymbol}
              d: {enum: [RFS_LEG_DIRECTION_YES, RFS_LEG_DIRECTION_NO]}
              v: {$ref: "#/components/schemas/Decimal", description: "A settled leg's value, on a combo that allows cash-out."}
        sd: {enum: [RFS_SIDE_BUY, RFS_SIDE_SELL]}
        sz: {type: integer, description: size}
        n: {$ref: "#/components/schemas/Decimal", description: notional}
        st: {$ref: "#/components/schemas/Names", description: structureTypes}
        ac: {$ref: "#/components/schemas/Names", description: assetClasses}
        ev: {type: string, description: eventId}
        S: {enum: [RFS_STATE_OPEN, RFS_STATE_CLOSED]}
        c: {$ref: "#/components/schemas/Milliseconds", description: comboCreatedAt}
        games: {$ref: "#/components/schemas/Names", description: With rfs.subscribe only.}
        impliedLegs: {$ref: "#/components/schemas/Names", description: With rfs.subscribe only.}
        u: {type: integer, description: Rises by one per event across the venue.}
    Heartbeat:
      type: object
      additionalProperties: false
      required: [e, E, u]
      properties:
        e: {const: heartbeat}
        E: {$ref: "#/components/schemas/Milliseconds"}
        u: {type: integer, description: Every matching event up to this has been sent.}
    ContractStatus:
      type: object
      additionalProperties: false
      required: [e, E, s, k, c, i, o, n]
      properties:
        e: {const: contractStatus}
        E: {$ref: "#/components/schemas/Milliseconds"}
        s: {type: string}
        k: {type: string, description: Event ticker}
        c: {type: string, description: Contract ticker}
        i: {type: integer, description: Contract id}
        o:
          description: The old status; empty for a new combo.
          anyOf: [{$ref: "#/components/schemas/Status"}, {const: ""}]
        n: {$ref: "#/components/schemas/Status"}
    EventChanges:
      type: object
      additionalProperties: false
      required: [e, E, tickers]
      properties:
        e: {const: eventChanges}
        E: {$ref: "#/components/schemas/Milliseconds"}
        tickers: {$ref: "#/components/schemas/Names", description: "They or their contracts have changed, other than in status."}
    FairPrices:
      type: object
      additionalProperties: false
      required: [e, E, prices]
      properties:
        e: {const: fairPrices}
        E: {$ref: "#/components/schemas/Milliseconds"}
        prices:
          type: object
          description: By symbol, as set at that time. Null takes one away.
          additionalProperties:
            anyOf: [{$ref: "#/components/schemas/Decimal"}, {type: "null"}]

    BookTicker:
      type: object
      additionalProperties: false
      required: [u, E, s, b, B, a, A]
      properties:
        u: {type: integer, description: The book's version.}
        E: {$ref: "#/components/schemas/Nanoseconds"}
        s: {type: string}
        b: {$ref: "#/components/schemas/DecimalOrEmpty", description: Best bid}
        B: {$ref: "#/components/schemas/DecimalOrEmpty", description: Its size}
        a: {$ref: "#/components/schemas/DecimalOrEmpty", description: Best ask}
        A: {$ref: "#/components/schemas/DecimalOrEmpty", description: Its size}
        c: {$ref: "#/components/schemas/Decimal", description: Last trade's price}
        C: {$ref: "#/components/schemas/Decimal", description: Its size}
    DepthUpdate:
      type: object
      additionalProperties: false
      required: [e, E, s, U, u, b, a]
      properties:
        e: {const: depthUpdate}
        E: {$ref: "#/components/schemas/Nanoseconds"}
        s: {type: string}
        U: {type: integer, description: "The previous frame's u; equal to u in a snapshot."}
        u: {type: integer}
        b: {$ref: "#/components/schemas/Levels", description: Size 0 removes a level.}
        a: {$ref: "#/components/schemas/Levels"}
    TopLevels:
      type: object
      additionalProperties: false
      required: [lastUpdateId, bids, asks, s]
      properties:
        lastUpdateId: {type: integer}
        bids: {$ref: "#/components/schemas/Levels"}
        asks: {$ref: "#/components/schemas/Levels"}
        s: {type: string}
    Trade:
      type: object
      additionalProperties: false
      required: [E, s, t, p, q, m]
      properties:
        E: {$ref: "#/components/schemas/Nanoseconds"}
        s: {type: string}
        t: {type: integer, description: Trade id}
        p: {$ref: "#/components/schemas/Decimal", description: YES price}
        q: {$ref: "#/components/schemas/Decimal"}
        m: {type: boolean, description: The buyer was the maker.}

    OrderUpdate:
      type: object
      additionalProperties: false
      required: [e, E, T, s, i, S, o, X, O, q, z, Z]
      properties:
        e: {const: orderUpdate}
        E: {$ref: "#/components/schemas/Nanoseconds"}
        T: {$ref: "#/components/schemas/Nanoseconds"}
        s: {type: string}
        i: {type: integer, description: Order id; 0 when rejected.}
        c: {type: string, description: clientOrderId}
        S: {enum: [BUY, SELL]}
        o: {enum: [LIMIT, MARKET]}
        X: {enum: [NEW, OPEN, MODIFIED, PARTIALLY_FILLED, FILLED, CANCELED, REJECTED]}
        O: {enum: ["YES", "NO"]}
        p: {$ref: "#/components/schemas/Decimal"}
        q: {$ref: "#/components/schemas/Decimal"}
        z: {$ref: "#/components/schemas/Decimal", description: Remaining}
        Z: {$ref: "#/components/schemas/Decimal", description: "This fill; otherwise the total filled."}
        L: {$ref: "#/components/schemas/Decimal", description: "The fill's price, in the order's outcome."}
        t: {type: integer, description: Trade id}
        n: {$ref: "#/components/schemas/Decimal", description: Fee}
        m: {type: boolean, description: This order was the maker.}
        r: {type: string, description: "Why it was cancelled, rejected or cut down."}
    Group:
      type: object
      additionalProperties: false
      required: [groupId, state, maxContracts, maxDollars, maxPerLeg, windowMs, budget, budgetLeft, trippedBy, trippedLeg, trippedAt]
      properties:
        e: {const: groupUpdate, description: On groups@account.}
        E: {$ref: "#/components/schemas/Nanoseconds"}
        groupId: {$ref: "#/components/schemas/GroupId"}
        state: {enum: [active, tripped, deleted]}
        maxContracts: {type: [integer, "null"]}
        maxDollars: {$ref: "#/components/schemas/Limit"}
        maxPerLeg: {$ref: "#/components/schemas/Limit"}
        windowMs: {type: integer}
        budget: {$ref: "#/components/schemas/Limit"}
        budgetLeft: {$ref: "#/components/schemas/Limit"}
        trippedBy: {enum: [contracts, dollars, leg, budget, owner, null]}
        trippedLeg: {type: [string, "null"]}
        trippedAt: {type: [string, "null"], format: date-time}
        ignored: {$ref: "#/components/schemas/Ignored"}
    GroupUpdate:
      allOf:
        - $ref: "#/components/schemas/Group"
        - required: [e, E]
    BalanceUpdate:
      type: object
      additionalProperties: false
      required: [e, E, u, B]
      properties:
        e: {const: balanceUpdate}
        E: {$ref: "#/components/schemas/Nanoseconds"}
        u: {$ref: "#/components/schemas/Nanoseconds"}
        B:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [a, f, c]
            properties:
              a: {const: USD}
              f: {$ref: "#/components/schemas/Decimal", description: Free}
              c: {$ref: "#/components/schemas/Decimal", description: Total}
    PositionReport:
      type: object
      additionalProperties: false
      required: [e, E, u, A, P]
      properties:
        e: {const: positionReport}
        E: {$ref: "#/components/schemas/Nanoseconds"}
        u: {$ref: "#/components/schemas/Nanoseconds"}
        A: {type: integer, description: Account id}
        P:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [t, s, a]
            properties:
              t: {const: ec}
              s: {type: string}
              a:
                type: array
                items:
                  type: object
                  additionalProperties: false
                  required: [t, v]
                  properties:
                    t: {enum: [position, settlement_payout]}
                    v: {$ref: "#/components/schemas/Decimal", description: A NO position is negative.}
                    c: {const: usd}
                    o: {enum: ["YES", "NO", UNSPECIFIED], description: UNSPECIFIED is a void or a price.}

    Auction:
      type: object
      additionalProperties: false
      required: [e, E, r, l, S]
      properties:
        e: {const: requestForQuote}
        E: {$ref: "#/components/schemas/Milliseconds"}
        r: {$ref: "#/components/schemas/Uuid", description: rfqId}
        S: {$ref: "#/components/schemas/AuctionState"}
        s: {type: string, description: The combo's symbol}
        l:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [c, o]
            properties:
              c: {type: string, description: Contract id}
              o: {enum: ["YES", "NO"]}
              s: {type: string, description: The leg's symbol}
              v: {$ref: "#/components/schemas/Decimal", description: "A settled leg's value, on a combo that allows cash-out."}
        sd: {const: SELL, description: On requestForQuote@sell alone.}
        q: {$ref: "#/components/schemas/Decimal", description: "Contracts, unless there is n."}
        n: {$ref: "#/components/schemas/Decimal", description: "Dollars, unless there is q."}
        f: {$ref: "#/components/schemas/Decimal", description: "Contracts to be traded, once accepted."}
        w: {$ref: "#/components/schemas/Milliseconds", description: Quotes must arrive before this.}
        x: {$ref: "#/components/schemas/Milliseconds", description: The taker must accept before this.}
        c: {$ref: "#/components/schemas/Milliseconds", description: When it opened}
    AuctionDelivery:
      type: object
      additionalProperties: false
      required: [e, i, E, r, x, S]
      properties:
        e: {const: requestForQuote}
        i: {$ref: "#/components/schemas/Uuid", description: Of this delivery. No public frame has it.}
        E: {$ref: "#/components/schemas/Milliseconds"}
        r: {$ref: "#/components/schemas/Uuid", description: rfqId}
        x: {enum: [CLOSED, ACCEPTED, CONFIRMED, DECLINED, FINALIZED, FAILED]}
        S: {$ref: "#/components/schemas/AuctionState"}
        q: {$ref: "#/components/schemas/Uuid", description: quoteId}
        p: {$ref: "#/components/schemas/Decimal", description: Its price}
        sz: {$ref: "#/components/schemas/Decimal", description: "Its contracts; with FINALIZED, those that you traded."}
        qs: {enum: [ACTIVE, WITHDRAWN, EXPIRED, WON, LOST]}
        vu: {$ref: "#/components/schemas/Milliseconds", description: validUntil}
        retriedAs: {$ref: "#/components/schemas/Uuid", description: "To a taker that asked for retry: the auction that takes its place."}

    RfqEvent:
      type: object
      additionalProperties: false
      required: [e, E, rfq]
      properties:
        e: {enum: [rfq_created, rfq_expired]}
        E: {$ref: "#/components/schemas/Milliseconds"}
        rfq:
          type: object
          additionalProperties: false
          required: [id, kind, side, instrument, rfqCreatorUserId, expirationTime, createdTime]
          oneOf: [{required: [cashOrderQty]}, {required: [qtyDecimal]}]
          properties:
            id: {type: string, format: uuid}
            cashOrderQty: {$ref: "#/components/schemas/Decimal", description: "A ticket's bet, or an auction's notional."}
            qtyDecimal: {$ref: "#/components/schemas/Decimal", description: An auction's quantity}
            kind: {$ref: "#/components/schemas/Kind"}
            side: {$ref: "#/components/schemas/Side", description: A ticket's is SIDE_BUY.}
            instrument:
              type: object
              required: [symbol, legs]
              properties:
                symbol: {type: string}
                legs:
                  type: array
                  items:
                    type: object
                    properties:
                      symbol: {type: string}
                      outcome: {enum: ["YES", "NO"]}
            rfqCreatorUserId: {type: string}
            clientRequestId: {type: string, description: Sent to the taker alone.}
            expirationTime: {$ref: "#/components/schemas/Time"}
            createdTime: {$ref: "#/components/schemas/Time"}
    QuoteEvent:
      type: object
      additionalProperties: false
      required: [e, E, quote]
      properties:
        e:
          enum: [quote_created, quote_deleted, quote_accepted, quote_expired, quote_passed, quote_done_away,
                 quote_pending_risk, quote_pending_end_trade, quote_status_rejected]
        E: {$ref: "#/components/schemas/Milliseconds"}
        reason: {type: string, description: With quote_status_rejected.}
        quote:
          type: object
          additionalProperties: false
          required: [id, kind, rfqId, creatorRfqUserId, symbol, qtyDecimal, side, price, status, createdTime, expirationTime]
          properties:
            id: {type: string, format: uuid}
            rfqId: {type: string, format: uuid}
            creatorRfqUserId: {type: string}
            symbol: {type: string}
            qtyDecimal: {$ref: "#/components/schemas/Decimal", description: "An auction's contracts, or a ticket's total payout."}
            kind: {$ref: "#/components/schemas/Kind"}
            side: {$ref: "#/components/schemas/Side", description: The maker's}
            price: {$ref: "#/components/schemas/Decimal", description: "For a ticket, one over the odds."}
            status: {type: string, pattern: "^QUOTE_STATUS_[A-Z]+$"}
            createdTime: {$ref: "#/components/schemas/Time"}
            expirationTime: {$ref: "#/components/schemas/Time", description: "Once accepted, the confirmation deadline."}
            clientRequestId: {type: string, description: Empty for the taker.}
    ActionRejected:
      type: object
      additionalProperties: false
      required: [e, E, reject]
      properties:
        e: {const: rfq_action_rejected}
        E: {$ref: "#/components/schemas/Milliseconds"}
        reject:
          type: object
          additionalProperties: {type: string}
          required: [action, reason, symbol, text, rfqId, quoteId, clientRequestId]
