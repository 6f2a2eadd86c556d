// Package ids makes object ids.
package ids

import (
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"sync/atomic"
	"time"
)

// The alphabet is in byte order, so ids sort as their bytes do.
var encoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

var lastTick atomic.Int64

// New returns prefix, an underscore and 32 characters: the time, so that ids
// sort by age and indexes grow at one end, and 104 random bits, so that none
// can be guessed. Each id from one process sorts after the last.
func New[ID ~string](prefix string) ID {
	var raw [20]byte
	binary.BigEndian.PutUint64(raw[:], uint64(tick())<<8)
	_, _ = rand.Read(raw[7:]) // never fails
	return ID(prefix + "_" + encoding.EncodeToString(raw[:]))
}

// Short returns prefix, an underscore and 60 random bits in 12 characters. It is
// for a merchant, whose id is no secret and is repeated in every row and index.
func Short[ID ~string](prefix string) ID {
	var raw [8]byte
	_, _ = rand.Read(raw[:]) // never fails
	return ID(prefix + "_" + encoding.EncodeToString(raw[:])[:12])
}

func tick() int64 {
	for {
		last := lastTick.Load()
		if next := max(time.Now().UnixMicro(), last+1); lastTick.CompareAndSwap(last, next) {
			return next
		}
	}
}
