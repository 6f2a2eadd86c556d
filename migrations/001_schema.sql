-- Times are Unix microseconds, amounts are canonical decimal text, and what is
-- absent is 0 or '', never NULL.

-- +goose Up

-- Merchants, scanning and money coming in

-- Whoever changes a merchant's sessions, transfers or sends locks its row first.
CREATE TABLE merchants (
    id             TEXT PRIMARY KEY,
    name           TEXT NOT NULL UNIQUE,
    default_format TEXT NOT NULL,
    seller_id      TEXT NOT NULL,
    tolerance      TEXT NOT NULL,
    managed        BOOLEAN NOT NULL,
    created_at     BIGINT NOT NULL,
    last_event     BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE api_keys (
    id          TEXT PRIMARY KEY,
    merchant_id TEXT NOT NULL,
    name        TEXT NOT NULL,
    hash        TEXT NOT NULL UNIQUE,
    scopes      TEXT NOT NULL,
    managed     BOOLEAN NOT NULL,
    created_at  BIGINT NOT NULL,
    revoked_at  BIGINT NOT NULL
);
CREATE INDEX api_keys_by_merchant ON api_keys (merchant_id, id);

CREATE TABLE idempotency_keys (
    merchant_id TEXT NOT NULL,
    name        TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    object_id   TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    PRIMARY KEY (merchant_id, name)
);
CREATE INDEX idempotency_keys_by_age ON idempotency_keys (created_at);

CREATE TABLE counters (
    name  TEXT PRIMARY KEY,
    value BIGINT NOT NULL
);

-- sequence rises in commit order, so a scanner reads on from the last it saw.
CREATE TABLE wallets (
    id          TEXT PRIMARY KEY,
    merchant_id TEXT NOT NULL,
    network     TEXT NOT NULL,
    kind        TEXT NOT NULL,
    address     TEXT NOT NULL,
    xpub        TEXT NOT NULL,
    child_index BIGINT NOT NULL,
    managed     BOOLEAN NOT NULL,
    created_at  BIGINT NOT NULL,
    retired_at  BIGINT NOT NULL,
    sequence    BIGINT NOT NULL,
    UNIQUE (address, network)
);
CREATE INDEX wallets_by_sequence ON wallets (network, sequence, address);
CREATE INDEX wallets_by_merchant ON wallets (merchant_id, id) WHERE kind <> 'deposit';
CREATE INDEX wallets_derived ON wallets (merchant_id, id) WHERE kind = 'deposit';
CREATE INDEX wallets_on_offer ON wallets (merchant_id, network, kind, id) WHERE retired_at = 0;
CREATE INDEX wallets_managed ON wallets (merchant_id, network, address) WHERE managed AND retired_at = 0;
CREATE INDEX wallets_retired ON wallets (retired_at) WHERE retired_at > 0;

-- One row a chain: its cursor, and the lease of the one scanner that may move it.
CREATE TABLE cursors (
    network     TEXT PRIMARY KEY,
    progress    TEXT NOT NULL,
    epoch       BIGINT NOT NULL,
    lease_until BIGINT NOT NULL
);

CREATE TABLE gaps (
    network    TEXT NOT NULL,
    from_block BIGINT NOT NULL,
    to_block   BIGINT NOT NULL,
    from_time  BIGINT NOT NULL,
    to_time    BIGINT NOT NULL,
    doubted    BOOLEAN NOT NULL,
    PRIMARY KEY (network, from_block)
);

CREATE TABLE held_transactions (
    network      TEXT NOT NULL,
    tx           TEXT NOT NULL,
    block_number BIGINT NOT NULL,
    reason       TEXT NOT NULL,
    tried_at     BIGINT NOT NULL,
    PRIMARY KEY (network, tx)
);

CREATE TABLE alerts (
    kind        TEXT NOT NULL,
    subject     TEXT NOT NULL,
    network     TEXT NOT NULL,
    merchant_id TEXT NOT NULL,
    message     TEXT NOT NULL,
    since       BIGINT NOT NULL,
    PRIMARY KEY (kind, subject)
);

CREATE TABLE resources (
    id             TEXT PRIMARY KEY,
    merchant_id    TEXT NOT NULL,
    kind           TEXT NOT NULL,
    slug           TEXT NOT NULL,
    amount         TEXT NOT NULL,
    currency       TEXT NOT NULL,
    description    TEXT NOT NULL,
    metadata       TEXT NOT NULL,
    success_url    TEXT NOT NULL,
    cancel_url     TEXT NOT NULL,
    match_by_price BOOLEAN NOT NULL,
    active         BOOLEAN NOT NULL,
    created_at     BIGINT NOT NULL,
    UNIQUE (merchant_id, slug)
);
CREATE INDEX resources_by_merchant ON resources (merchant_id, id);
CREATE INDEX resources_by_price ON resources (merchant_id, amount);
-- A product's slug is a public path, so it is unique across merchants.
CREATE UNIQUE INDEX resources_by_link ON resources (slug) WHERE kind = 'product';

CREATE TABLE sessions (
    id          TEXT PRIMARY KEY,
    merchant_id TEXT NOT NULL,
    status      TEXT NOT NULL,
    amount      TEXT NOT NULL,
    minimum     TEXT NOT NULL,
    received    TEXT NOT NULL,
    currency    TEXT NOT NULL,
    options     TEXT NOT NULL,
    link_id     TEXT NOT NULL,
    link_slug   TEXT NOT NULL,
    description TEXT NOT NULL,
    metadata    TEXT NOT NULL,
    success_url TEXT NOT NULL,
    cancel_url  TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    expires_at  BIGINT NOT NULL,
    ended_at    BIGINT NOT NULL
);
CREATE INDEX sessions_by_merchant ON sessions (merchant_id, id);
CREATE INDEX sessions_by_status ON sessions (merchant_id, status, id);
CREATE INDEX sessions_by_link ON sessions (link_id, id) WHERE link_id <> '';
CREATE INDEX sessions_by_link_status ON sessions (link_id, status, id) WHERE link_id <> '';
CREATE INDEX sessions_by_deadline ON sessions (expires_at, id) WHERE status = 'open';

-- A mark is something that leads from a transfer to a session: an address, a
-- reference or a tagged total.
CREATE TABLE marks (
    mark       TEXT NOT NULL,
    held_until BIGINT NOT NULL,
    session_id TEXT NOT NULL,
    PRIMARY KEY (mark, held_until, session_id)
);

-- merchant_id owns the recipient, and sender_merchant_id the sender.
CREATE TABLE transfers (
    id                 TEXT PRIMARY KEY,
    network            TEXT NOT NULL,
    tx                 TEXT NOT NULL,
    inner_tx           TEXT NOT NULL,
    asset              TEXT NOT NULL,
    to_address         TEXT NOT NULL,
    ordinal            BIGINT NOT NULL,
    from_address       TEXT NOT NULL,
    amount             TEXT NOT NULL,
    currency           TEXT NOT NULL,
    block_number       BIGINT NOT NULL,
    block_hash         TEXT NOT NULL,
    block_time         BIGINT NOT NULL,
    details            TEXT NOT NULL,
    merchant_id        TEXT NOT NULL,
    sender_merchant_id TEXT NOT NULL,
    status             TEXT NOT NULL,
    level              TEXT NOT NULL,
    session_id         TEXT NOT NULL,
    resource_id        TEXT NOT NULL,
    rule               TEXT NOT NULL,
    reason             TEXT NOT NULL,
    seen_at            BIGINT NOT NULL,
    confirmed_at       BIGINT NOT NULL,
    UNIQUE (tx, network, asset, to_address, ordinal)
);
CREATE INDEX transfers_by_merchant ON transfers (merchant_id, id);
CREATE INDEX transfers_by_status ON transfers (merchant_id, status, id);
CREATE INDEX transfers_by_block ON transfers (network, block_number);
CREATE INDEX transfers_by_recipient ON transfers (to_address, id);
CREATE INDEX transfers_by_sender ON transfers (from_address, id);
CREATE INDEX transfers_by_inner_tx ON transfers (inner_tx) WHERE inner_tx <> '';
CREATE INDEX transfers_by_session ON transfers (session_id) WHERE session_id <> '';
CREATE INDEX transfers_pending ON transfers (network, level, block_number) WHERE status = 'pending';

CREATE TABLE settlements (
    id          TEXT PRIMARY KEY,
    merchant_id TEXT NOT NULL,
    resource_id TEXT NOT NULL,
    network     TEXT NOT NULL,
    tx          TEXT NOT NULL,
    payer       TEXT NOT NULL,
    amount      TEXT NOT NULL,
    status      TEXT NOT NULL,
    reason      TEXT NOT NULL,
    transfer_id TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    reported_at BIGINT NOT NULL,
    checked_at  BIGINT NOT NULL
);
CREATE INDEX settlements_by_merchant ON settlements (merchant_id, id);
CREATE INDEX settlements_by_tx ON settlements (tx);
CREATE INDEX settlements_pending ON settlements (network, checked_at) WHERE status = 'pending';
CREATE UNIQUE INDEX settlements_by_transfer ON settlements (transfer_id) WHERE transfer_id <> '';

-- data is '' where it is the same as that of the merchant's event before.
CREATE TABLE events (
    id          TEXT PRIMARY KEY,
    merchant_id TEXT NOT NULL,
    sequence    BIGINT NOT NULL,
    type        TEXT NOT NULL,
    object_id   TEXT NOT NULL,
    endpoint_id TEXT NOT NULL,
    data        TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    UNIQUE (merchant_id, sequence)
);
CREATE INDEX events_by_type ON events (merchant_id, type, sequence);
CREATE INDEX events_by_object ON events (object_id);

-- Webhooks

-- One dispatcher at a time holds an endpoint's lease, and makes all its attempts.
CREATE TABLE webhook_endpoints (
    id                TEXT PRIMARY KEY,
    merchant_id       TEXT NOT NULL,
    url               TEXT NOT NULL,
    format            TEXT NOT NULL,
    events            TEXT NOT NULL,
    types             TEXT NOT NULL,
    options           TEXT NOT NULL,
    secret            TEXT NOT NULL,
    old_secret        TEXT NOT NULL,
    old_secret_until  BIGINT NOT NULL,
    disabled          TEXT NOT NULL,
    managed           BOOLEAN NOT NULL,
    version           BIGINT NOT NULL,
    created_at        BIGINT NOT NULL,
    failures          BIGINT NOT NULL,
    failing_since     BIGINT NOT NULL,
    resting_until     BIGINT NOT NULL,
    last_delivered_at BIGINT NOT NULL,
    lease_owner       TEXT NOT NULL DEFAULT '',
    lease_until       BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX webhook_endpoints_by_merchant ON webhook_endpoints (merchant_id, id);

-- A delivery is pending while it is in webhook_queue, failed if it has a
-- failed_at, and otherwise delivered. So success never rewrites this table.
CREATE TABLE webhook_deliveries (
    id          TEXT PRIMARY KEY,
    merchant_id TEXT NOT NULL,
    endpoint_id TEXT NOT NULL,
    event_id    TEXT NOT NULL,
    format      TEXT NOT NULL,
    failed_at   BIGINT NOT NULL
);
CREATE INDEX webhook_deliveries_by_merchant ON webhook_deliveries (merchant_id, id);
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, id);
CREATE INDEX webhook_deliveries_by_event ON webhook_deliveries (event_id);
CREATE INDEX webhook_deliveries_failed ON webhook_deliveries (merchant_id, id) WHERE failed_at > 0;

-- due_at is 0 until the first attempt, so that those are read in sequence.
CREATE TABLE webhook_queue (
    delivery_id TEXT PRIMARY KEY,
    endpoint_id TEXT NOT NULL,
    event_id    TEXT NOT NULL,
    sequence    BIGINT NOT NULL,
    due_at      BIGINT NOT NULL,
    tries       BIGINT NOT NULL,
    queued_at   BIGINT NOT NULL
);
CREATE INDEX webhook_queue_by_turn ON webhook_queue (endpoint_id, due_at, sequence);

CREATE TABLE webhook_attempts (
    delivery_id TEXT NOT NULL,
    started_at  BIGINT NOT NULL,
    nanoseconds BIGINT NOT NULL,
    url         TEXT NOT NULL,
    status      BIGINT NOT NULL,
    reply       TEXT NOT NULL,
    error       TEXT NOT NULL,
    PRIMARY KEY (delivery_id, started_at)
);

-- Sends and approvals

-- A payout is a send with a payout_id. hash is the transaction that the merchant
-- gave, and landed_hash the one in a block. next_at is 0 once nothing is awaited.
CREATE TABLE sends (
    id           TEXT PRIMARY KEY,
    merchant_id  TEXT NOT NULL,
    network      TEXT NOT NULL,
    description  TEXT NOT NULL,
    hash         TEXT NOT NULL,
    expected     TEXT NOT NULL,
    status       TEXT NOT NULL,
    landed_hash  TEXT NOT NULL,
    block_number BIGINT NOT NULL,
    level        TEXT NOT NULL,
    made         TEXT NOT NULL,
    duplicate_of TEXT NOT NULL,
    failure      TEXT NOT NULL,
    remark       TEXT NOT NULL,
    payout_id    TEXT NOT NULL,
    payout_at    BIGINT NOT NULL,
    request_id   TEXT NOT NULL,
    approval     TEXT NOT NULL,
    pursuit      TEXT NOT NULL,
    counted_at   BIGINT NOT NULL,
    next_at      BIGINT NOT NULL,
    created_at   BIGINT NOT NULL,
    ended_at     BIGINT NOT NULL,
    from_address TEXT NOT NULL,
    to_address   TEXT NOT NULL,
    spend        TEXT NOT NULL
);
CREATE INDEX sends_by_merchant ON sends (merchant_id, id);
CREATE INDEX sends_by_status ON sends (merchant_id, status, id);
CREATE INDEX sends_by_sender ON sends (merchant_id, from_address, id);
CREATE INDEX sends_by_recipient ON sends (merchant_id, to_address, id);
CREATE INDEX sends_by_hash ON sends (hash);
CREATE INDEX sends_by_landed_hash ON sends (landed_hash);
CREATE INDEX sends_by_block ON sends (network, block_number);
CREATE INDEX sends_by_window ON sends (merchant_id, counted_at);
CREATE UNIQUE INDEX sends_by_payout ON sends (merchant_id, payout_id) WHERE payout_id <> '';
CREATE INDEX sends_due ON sends (network, next_at) WHERE next_at > 0;
CREATE INDEX sends_open ON sends (to_address) WHERE next_at > 0;
CREATE INDEX sends_intended ON sends (network, merchant_id, from_address) WHERE next_at > 0 AND hash = '';

-- A transfer fulfils at most one send. Each merchant has its own claims, so that
-- none can spoil another's send by naming its hash.
CREATE TABLE send_claims (
    tx          TEXT NOT NULL,
    merchant_id TEXT NOT NULL,
    network     TEXT NOT NULL,
    asset       TEXT NOT NULL,
    to_address  TEXT NOT NULL,
    ordinal     BIGINT NOT NULL,
    send_id     TEXT NOT NULL,
    PRIMARY KEY (tx, merchant_id, network, asset, to_address, ordinal)
);

CREATE TABLE requests (
    id              TEXT PRIMARY KEY,
    merchant_id     TEXT NOT NULL,
    action          TEXT NOT NULL,
    params          TEXT NOT NULL,
    context         TEXT NOT NULL,
    urgency         TEXT NOT NULL,
    send_id         TEXT NOT NULL,
    status          TEXT NOT NULL,
    decided_by      TEXT NOT NULL,
    decision_reason TEXT NOT NULL,
    tx              TEXT NOT NULL,
    audit           TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    decided_at      BIGINT NOT NULL,
    confirmed_at    BIGINT NOT NULL,
    expires_at      BIGINT NOT NULL
);
CREATE INDEX requests_by_merchant ON requests (merchant_id, id);
CREATE INDEX requests_by_status ON requests (merchant_id, status, id);
CREATE INDEX requests_by_deadline ON requests (expires_at) WHERE status = 'pending' AND expires_at > 0;

CREATE TABLE approval_limits (
    merchant_id  TEXT NOT NULL,
    currency     TEXT NOT NULL,
    amount       TEXT NOT NULL,
    window_nanos BIGINT NOT NULL,
    managed      BOOLEAN NOT NULL,
    PRIMARY KEY (merchant_id, currency)
);

-- Kin apps

CREATE TABLE kin_apps (
    id                  TEXT PRIMARY KEY,
    merchant_id         TEXT NOT NULL,
    app_index           BIGINT NOT NULL UNIQUE,
    text_id             TEXT NOT NULL,
    secret              TEXT NOT NULL,
    events_url          TEXT NOT NULL,
    sign_url            TEXT NOT NULL,
    invoice_list_base64 BOOLEAN NOT NULL,
    managed             BOOLEAN NOT NULL,
    created_at          BIGINT NOT NULL
);
CREATE UNIQUE INDEX kin_apps_by_text_id ON kin_apps (text_id) WHERE text_id <> '';

-- Transactions that were submitted through us, or that an app was told of.
CREATE TABLE kin_transactions (
    id           TEXT PRIMARY KEY,
    network      TEXT NOT NULL,
    tx_hash      TEXT NOT NULL,
    raw          TEXT NOT NULL,
    invoices     TEXT NOT NULL,
    status       TEXT NOT NULL,
    block_number BIGINT NOT NULL,
    result       TEXT NOT NULL,
    announced    BOOLEAN NOT NULL,
    notes        TEXT NOT NULL,
    since        BIGINT NOT NULL,
    submitted_at BIGINT NOT NULL,
    due_at       BIGINT NOT NULL
);
CREATE INDEX kin_transactions_by_hash ON kin_transactions (tx_hash);
CREATE INDEX kin_transactions_due ON kin_transactions (network, due_at) WHERE due_at > 0;
CREATE INDEX kin_transactions_whole ON kin_transactions (network, status, submitted_at) WHERE raw <> 'null';

-- The dashboard

-- A sign-in has no rights of its own: each request reads its key again.
CREATE TABLE sign_ins (
    hash       TEXT PRIMARY KEY,
    key_id     TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sign_ins_by_age ON sign_ins (expires_at);
