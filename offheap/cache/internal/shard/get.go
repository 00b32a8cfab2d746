package shard

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/seqlock"
)

// A Lookup says what Get does with an entry.
type Lookup uint8

// The lookups.
const (
	Read Lookup = iota // copy its value, and tell the policy of the read, or of the miss
	Peek               // copy its value
	Has                // neither
)

// attempts is how often a lookup tries without the lock. A busy writer could starve a long copy.
const attempts = 2

// GetPlain is the fast path of a Get that reads. It knows two cases: a miss where no key has the tag, and a
// hit on the first key that has it, if that entry lies in one segment. Otherwise it is not sure, and the
// caller goes on to Get. Its few instructions let the processor run on into the next lookup while this one
// waits for memory.
func (s *Shard) GetPlain(hash uint64, dst, key []byte) (value []byte, found, sure bool) {
	if !mayTry(dst, key) {
		return dst, false, false
	}
	g := s.seq.Read()
	address, at, ghosts := s.index.First(s.space.Shared(), g, hash)
	if !g.Holds() {
		return dst, false, false
	}
	if address == 0 {
		if ghosts != nil {
			s.judge.Missed(ghosts, hash)
		}
		return dst, false, true
	}
	var e entry.Entry
	if e.Decode(address, at); !e.Whole() || string(e.Bytes(e.HeaderLen, e.KeyLen)) != string(key) {
		return dst, false, false
	}
	value = dst
	value = append(value, e.Bytes(e.HeaderLen+e.KeyLen, e.ValueLen)...) // less than a segment
	full, expiry := e.Reads() >= entry.MaxReads, e.Expiry()
	if !g.Holds() || expiry.Passed() {
		clear(value[len(dst):])
		return dst, false, false
	}
	if !full {
		s.countRead(g, e.Header)
	}
	return value, true, true
}

// Get appends a key's value to dst, or returns dst as it was. Package seqlock says why this is safe.
func (s *Shard) Get(hash uint64, dst, key []byte, how Lookup) ([]byte, clock.Instant, bool) {
	for n := 0; n < attempts && mayTry(dst, key); n++ {
		var e entry.Entry
		g := s.seq.Read()
		m := s.space.Shared()
		if !s.index.Find(m, g, hash, key, &e).Found() {
			ghosts := s.index.Ghosts(m, g, hash)
			if !g.Holds() {
				continue
			}
			if how == Read && ghosts != nil {
				s.judge.Missed(ghosts, hash)
			}
			return dst, 0, false
		}
		value, expiry := dst, e.Expiry()
		if expiry.Passed() {
			break
		}
		switch {
		case how == Has:
		case e.Whole():
			value = append(value, e.Bytes(e.HeaderLen+e.KeyLen, e.ValueLen)...)
		default:
			value = e.Append(dst, m, g, e.HeaderLen+e.KeyLen, e.ValueLen)
		}
		if full := e.Reads() >= entry.MaxReads; g.Holds() {
			if how == Read && !full {
				s.countRead(g, e.Header)
			}
			return value, expiry, true
		}
		clear(value[len(dst):]) // it may be another key's
	}

	s = s.lock(hash)
	defer s.mu.Unlock()
	return s.get(hash, dst, key, how)
}

// mayTry is false where a failed attempt would do harm: AddressSanitizer would report its stale reads, and
// it would overwrite a key that lies in the room of dst. No call, which might move the stack, comes
// between the two addresses.
func mayTry(dst, key []byte) bool {
	keyEnd := uintptr(unsafe.Pointer(unsafe.SliceData(key))) + uintptr(len(key)) - uintptr(unsafe.Pointer(unsafe.SliceData(dst)))
	return !core.ASan && (keyEnd <= uintptr(len(dst)) || keyEnd >= uintptr(cap(dst)+len(key)))
}

// countRead needs the lock, since without it the bytes may have a new owner at any moment. It does not
// wait: a read that meets a writer goes uncounted.
func (s *Shard) countRead(g seqlock.Guard, h *entry.Header) {
	if s.mu.TryLock() {
		if g.Holds() {
			h.CountRead()
		}
		s.mu.Unlock()
	}
}

func (s *Shard) get(hash uint64, dst, key []byte, how Lookup) ([]byte, clock.Instant, bool) {
	var f found
	if !s.findLive(hash, key, &f) {
		if how == Read {
			s.missed(hash)
		}
		return dst, 0, false
	}
	if how == Read {
		f.CountRead()
	}
	if how != Has {
		dst = f.Append(dst, s.space.Memory, seqlock.Locked, f.HeaderLen+f.KeyLen, f.ValueLen)
	}
	return dst, f.Expiry(), true
}

// missed tells the policy of a read that found nothing. No Set may follow to tell it.
func (s *Shard) missed(hash uint64) {
	if ghosts := s.index.Ghosts(s.space.Memory, seqlock.Locked, hash); ghosts != nil {
		s.judge.Missed(ghosts, hash)
	}
}

// PrefetchBucket starts a lookup's first load.
func (s *Shard) PrefetchBucket(hash uint64) {
	if !core.ASan {
		s.index.PrefetchBucket(s.space.Shared(), hash)
	}
}

// PrefetchEntry starts its second, once the first has had time to arrive.
func (s *Shard) PrefetchEntry(hash uint64) {
	if g := s.seq.Read(); !core.ASan {
		s.index.PrefetchEntry(s.space.Shared(), g, hash)
	}
}

// PrefetchToWrite starts a Set's first loads.
func (s *Shard) PrefetchToWrite(hash uint64) {
	if !core.ASan {
		s.index.PrefetchToWrite(s.space.Shared(), hash)
	}
}
