package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const toleranceSeconds = 5 * 60

// signature is what a request's headers claim.
type signature struct {
	format string
	// timed says that timestamp and a dot are signed before the body, and id before those.
	timed         bool
	id, timestamp string
	// digests are those offered, of which any may match.
	digests []string
	decode  func(string) ([]byte, error)
}

func signatureOf(header http.Header) signature {
	s := signature{timed: true, decode: hex.DecodeString}
	switch get := header.Get; {
	case get("webhook-signature") != "":
		s.format, s.id, s.timestamp = "standard", get("webhook-id")+".", get("webhook-timestamp")
		s.digests, s.decode = after("v1,", strings.Fields(get("webhook-signature"))), base64.StdEncoding.DecodeString
	case get("X-AgentaOS-Signature") != "":
		s.format = "agentaos"
		s.timestamp, s.digests = timestamped(get("X-AgentaOS-Signature"))
	case strings.HasPrefix(get("X-X402-Signature"), "t="):
		s.format = "x402layer"
		s.timestamp, s.digests = timestamped(get("X-X402-Signature"))
	case get("X-X402-Signature") != "":
		s.format, s.timestamp, s.digests = "x402layer", get("X-X402-Timestamp"), []string{get("X-X402-Signature")}
	case get("X-AgentGate-Timestamp") != "":
		s.format, s.timestamp, s.digests = "agentgate", get("X-AgentGate-Timestamp"), after("sha256=", []string{get("X-AgentGate-Signature")})
	case get("X-Webhook-Signature") != "":
		s.format, s.timed, s.digests = "xsynesis", false, []string{get("X-Webhook-Signature")}
	case get("X-Agora-HMAC-SHA256") != "":
		s.format, s.timed, s.digests, s.decode = "agora", false, []string{get("X-Agora-HMAC-SHA256")}, base64.StdEncoding.DecodeString
	}
	return s
}

// timestamped reads "t=…,v1=…".
func timestamped(header string) (timestamp string, digests []string) {
	parts := strings.Split(header, ",")
	return strings.Join(after("t=", parts), ","), after("v1=", parts)
}

// after returns the rest of each item that has a prefix.
func after(prefix string, items []string) (rests []string) {
	for _, item := range items {
		if rest, ok := strings.CutPrefix(item, prefix); ok {
			rests = append(rests, rest)
		}
	}
	return rests
}

func (s signature) check(body []byte, secrets []string) error {
	if !slices.ContainsFunc(secrets, func(secret string) bool { return secret != "" && s.matches(body, secret) }) {
		return ErrSignature
	}
	signed, err := strconv.ParseInt(s.timestamp, 10, 64)
	if now := time.Now().Unix(); s.timed && (err != nil || signed < now-toleranceSeconds || signed > now+toleranceSeconds) {
		return ErrTimestamp
	}
	return nil
}

// key is the secret's own bytes, unless the format is standard and they are base64.
func (s signature) key(secret string) []byte {
	digits, prefixed := strings.CutPrefix(secret, "whsec_")
	if prefixed && !strings.HasSuffix(digits, "=") {
		digits += strings.Repeat("=", (4-len(digits)%4)%4)
	}
	if decoded, err := base64.StdEncoding.DecodeString(digits); s.format == "standard" && err == nil && len(decoded) > 0 {
		return decoded
	}
	return []byte(secret)
}

func (s signature) matches(body []byte, secret string) bool {
	mac := hmac.New(sha256.New, s.key(secret))
	if s.timed {
		mac.Write([]byte(s.id + s.timestamp + "."))
	}
	mac.Write(body)
	want := mac.Sum(nil)
	return slices.ContainsFunc(s.digests, func(digest string) bool {
		got, err := s.decode(digest)
		return err == nil && hmac.Equal(got, want)
	})
}
