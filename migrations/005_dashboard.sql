-- +goose Up

-- A sign-in has no rights of its own: each request reads its key again.
CREATE TABLE sign_ins (
    hash       TEXT PRIMARY KEY,
    key_id     TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sign_ins_by_age ON sign_ins (expires_at);

-- For the search box.
CREATE INDEX sends_by_sender ON sends (merchant_id, from_address, id);
CREATE INDEX sends_by_recipient ON sends (merchant_id, to_address, id);
