package ids

import (
	"encoding/binary"
	"time"
)

// Floor sorts below every id with the prefix that is made at or after a time,
// and above every earlier one. So an index by id also serves a range of time.
func Floor(prefix string, at time.Time) string {
	var raw [20]byte
	binary.BigEndian.PutUint64(raw[:], uint64(at.UnixMicro())<<8)
	return prefix + "_" + encoding.EncodeToString(raw[:])
}
