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
	// keySeparator is a word, since any one character could be part of a key.
	keySeparator = " also:"
	plainPrefix  = "plain:"
	sealedPrefix = "aes256gcm:"
)

// ErrWrongKey means that a secret was sealed with a key that this Sealer lacks.
var ErrWrongKey = errors.New("the secret was encrypted with another key: restore the encryption key, or set a new secret")

// Sealed is a secret as it is stored. No secret is the empty string.
type Sealed string

// Sealer seals secrets with its first key, and opens them with any. With no
// key, it stores them readable.
type Sealer struct{ ciphers []cipher.AEAD }

// New returns a Sealer for a random key, which may be empty. Keys that only open
// may follow it: "NEW also:OLD".
func New(keys string) (*Sealer, error) {
	sealer := &Sealer{}
	if keys == "" {
		return sealer, nil
	}
	for key := range strings.SplitSeq(keys, keySeparator) {
		aead, err := newCipher(key)
		if err != nil {
			return nil, err
		}
		sealer.ciphers = append(sealer.ciphers, aead)
	}
	return sealer, nil
}

func newCipher(key string) (cipher.AEAD, error) {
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
	return cipher.NewGCMWithRandomNonce(block)
}

// Seal returns what to store for a secret.
func (s *Sealer) Seal(secret string) Sealed {
	switch {
	case secret == "":
		return ""
	case len(s.ciphers) == 0:
		return Sealed(plainPrefix + secret)
	}
	return Sealed(sealedPrefix + base64.StdEncoding.EncodeToString(s.ciphers[0].Seal(nil, nil, []byte(secret), nil)))
}

// Open returns a stored secret, or ErrWrongKey.
func (s *Sealer) Open(stored Sealed) (string, error) {
	secret, _, err := s.open(stored)
	return secret, err
}

// open also reports whether the secret is sealed with the first key.
func (s *Sealer) open(stored Sealed) (secret string, current bool, err error) {
	if secret, isPlain := strings.CutPrefix(string(stored), plainPrefix); isPlain || stored == "" {
		return secret, false, nil
	}
	box, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(string(stored), sealedPrefix))
	if err != nil {
		return "", false, ErrWrongKey
	}
	for i, aead := range s.ciphers {
		if secret, err := aead.Open(nil, nil, box, nil); err == nil {
			return string(secret), i == 0, nil
		}
	}
	return "", false, ErrWrongKey
}

// Upgrade seals again a secret that was stored with an earlier key, or before
// there was one. It returns any other unchanged.
func (s *Sealer) Upgrade(stored Sealed) Sealed {
	if secret, current, err := s.open(stored); err == nil && !current {
		return s.Seal(secret)
	}
	return stored
}
