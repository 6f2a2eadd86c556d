-- +goose Up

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
