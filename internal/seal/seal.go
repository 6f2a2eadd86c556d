// Package seal encrypts signing secrets for storage.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const (
	minKeyLength = 16
	plainPrefix  = "plain:"
	sealedPrefix = "aes256gcm:"
)

// ErrWrongKey means that a secret was sealed with a key that this Sealer lacks.
var ErrWrongKey = errors.New("the secret was encrypted with another key: restore the encryption key, or set a new secret")

// Sealed is a secret as it is stored. No secret is the empty string.
type Sealed string

// Sealer seals and opens secrets. With no key, it stores them readable.
type Sealer struct{ cipher cipher.AEAD }

// New returns a Sealer for a random key, which may be empty.
func New(key string) (*Sealer, error) {
	if key == "" {
		return &Sealer{}, nil
	}
	if len(key) < minKeyLength {
		return nil, fmt.Errorf("the encryption key is shorter than %d characters: make one with \"openssl rand -base64 32\"", minKeyLength)
	}
	derived, err := hkdf.Key(sha256.New, []byte(key), nil, "tollbell signing secrets", 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(derived)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return &Sealer{aead}, err
}

// Seal returns what to store for a secret.
func (s *Sealer) Seal(secret string) Sealed {
	switch {
	case secret == "":
		return ""
	case s.cipher == nil:
		return Sealed(plainPrefix + secret)
	}
	return Sealed(sealedPrefix + base64.StdEncoding.EncodeToString(s.cipher.Seal(nil, nil, []byte(secret), nil)))
}

// Open returns a stored secret, or ErrWrongKey.
func (s *Sealer) Open(stored Sealed) (string, error) {
	if secret, isPlain := strings.CutPrefix(string(stored), plainPrefix); isPlain || stored == "" {
		return secret, nil
	}
	box, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(string(stored), sealedPrefix))
	if err != nil || s.cipher == nil {
		return "", ErrWrongKey
	}
	secret, err := s.cipher.Open(nil, nil, box, nil)
	if err != nil {
		return "", ErrWrongKey
	}
	return string(secret), nil
}

// Upgrade encrypts a secret that was stored before there was a key, and
// returns any other unchanged.
func (s *Sealer) Upgrade(stored Sealed) Sealed {
	if secret, isPlain := strings.CutPrefix(string(stored), plainPrefix); isPlain {
		return s.Seal(secret)
	}
	return stored
}
