-- +goose Up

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
