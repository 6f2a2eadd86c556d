-- +goose Up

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
