package evm

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"sync"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/abi"
)

const (
	sieveWindow = 256 << 10
	// maxSievedLog is well above any Transfer log's JSON.
	maxSievedLog = 2 << 10
	// topicStride is a topic's length in a JSON list: quotes, 0x, digits and a comma.
	topicStride = len(`"0x",`) + 2*common.HashLength
)

var (
	transferTopics = []byte(`"topics":["` + abi.TransferTopic.Hex() + `",`)
	addressPadding = []byte(`"0x000000000000000000000000`)
	sieveReaders   = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, sieveWindow) }}
)

// sieve copies a JSON-RPC reply as it arrives, leaving out the Transfer logs
// that surely concern nobody of interest. It decides nothing else: whatever it
// does not recognise goes on to the plain decoder.
type sieve struct {
	interest
	kept              []byte
	inString, escaped bool
	depth             int
}

func (i interest) sift(reply io.Reader) ([]byte, error) {
	reader := sieveReaders.Get().(*bufio.Reader)
	reader.Reset(reply)
	defer func() {
		reader.Reset(nil)
		sieveReaders.Put(reader)
	}()
	s := sieve{interest: i}
	for {
		window, err := reader.Peek(sieveWindow)
		if errors.Is(err, io.EOF) {
			s.pass(window, len(window))
			return s.kept, nil
		}
		if err != nil {
			return nil, err
		}
		if _, err := reader.Discard(s.pass(window, len(window)-maxSievedLog)); err != nil {
			return nil, err
		}
	}
}

// pass takes in the window up to limit, or to the end of a log that starts
// before it, and returns how far it came.
func (s *sieve) pass(window []byte, limit int) (at int) {
	for at < limit {
		next := window[at]
		switch {
		case s.escaped:
			s.escaped = false
		case next == '"':
			s.inString = !s.inString
		case s.inString:
			s.escaped = next == '\\'
		case next == '{':
			if length := s.unwantedLog(window[at:min(at+maxSievedLog, len(window))]); length > 0 {
				at += length
				continue
			}
			s.depth++
		case next == '}':
			s.depth--
		}
		s.kept = append(s.kept, next)
		at++
	}
	return at
}

// unwantedLog returns the length of the log, and its comma, that text starts
// with, or 0 if there is any doubt that it can be left out.
func (s *sieve) unwantedLog(text []byte) int {
	if s.depth != 1 { // a log is in a list, directly inside a response
		return 0
	}
	before, end := s.kept[len(s.kept)-1], bytes.IndexByte(text, '}')
	if before != '[' && before != ',' || end < 0 || end+1 == len(text) || text[end+1] != ',' {
		return 0
	}
	// With no escape, no inner object and whole strings, that brace ends the
	// object; with one list, that list is its topics.
	log := text[1:end]
	if bytes.IndexByte(log, '\\') >= 0 || bytes.IndexByte(log, '{') >= 0 || bytes.Count(log, []byte{'"'})%2 != 0 {
		return 0
	}
	list := bytes.IndexByte(log, '[')
	start := list - len(`"topics":`)
	if start < 0 || !bytes.HasPrefix(log[start:], transferTopics) || bytes.IndexByte(log[list+1:], '[') >= 0 {
		return 0
	}
	topics := log[start+len(transferTopics):]
	if len(topics) < 2*topicStride || mayName(topics[topicStride:], s.recipients) || mayName(topics, s.senders) {
		return 0
	}
	return end + 2
}

// mayName reports whether the topic that text starts with is in the set, or is no address.
func mayName(text []byte, set addressSet) bool {
	if len(set.list) == 0 {
		return false
	}
	var address common.Address
	_, err := hex.Decode(address[:], text[len(addressPadding):][:2*common.AddressLength])
	return err != nil || !bytes.HasPrefix(text, addressPadding) || set.has(&address)
}
