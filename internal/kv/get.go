package kv

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/seqlock"
)

// An Access says what a lookup does with the entry that it finds.
type Access uint8

// The kinds of access.
const (
	Read Access = iota // copy its value, and tell the policy of the read, or of the miss
	Peek               // copy its value
	Has                // neither
)

// Lookup appends a key's value to dst, or returns dst as it was. It counts as neither a hit nor a miss,
// since the caller may yet find the value useless. CountLookup does that.
func (st *Store) Lookup(dst, key []byte, how Access) (value []byte, expiry entry.Instant, ok bool) {
	if st == nil {
		return dst, 0, false
	}
	hash := st.Hash(key)
	value, expiry, ok, sure := st.shardFor(hash).tryLookup(hash, dst, key, how)
	if !sure {
		return st.lookupOrLock(hash, dst, key, how)
	}
	return value, expiry, ok
}

// lookupOrLock tries once without the lock, and then takes it: a busy writer could starve a long copy, and an
// entry that has expired must be dropped.
func (st *Store) lookupOrLock(hash uint64, dst, key []byte, how Access) ([]byte, entry.Instant, bool) {
	if value, expiry, ok, sure := st.shardFor(hash).tryLookup(hash, dst, key, how); sure {
		return value, expiry, ok
	}
	s := st.lock(hash)
	defer s.mu.Unlock()
	return s.lookupLocked(hash, dst, key, how)
}

// tryLookup reads without the lock, and is sure of its result if no write came between, which g.Holds tells.
// Package seqlock says why that is safe.
func (s *shard) tryLookup(hash uint64, dst, key []byte, how Access) (value []byte, expiry entry.Instant, ok, sure bool) {
	if !mayTry(dst, key) {
		return dst, 0, false, false
	}
	var e entry.Entry
	g := s.seq.Read()
	if slot, ghosts := s.index.Find(g, hash, key, &e); !slot.Found() {
		if sure = g.Holds(); sure && how == Read && ghosts != nil {
			s.policy.Missed(ghosts, hash)
		}
		return dst, 0, false, sure
	}
	switch value = dst; {
	case how == Has:
	case e.Whole(): // it lies in one segment: the first case of Append, without the call
		value = append(value, e.Bytes(e.HeaderLen+e.KeyLen, e.ValueLen)...)
	case e.Expired(): // before a long copy
		return dst, 0, false, false
	default:
		value = e.Append(dst, s.space.Shared(), g, e.HeaderLen+e.KeyLen, e.ValueLen)
	}
	reads, expiry := e.Reads(), e.Expiry()
	if !g.Holds() || expiry.Passed() {
		clear(value[len(dst):]) // it may be another key's
		return dst, 0, false, false
	}
	if reads < entry.MaxReads && how == Read {
		s.tryCountRead(g, e.Header)
	}
	return value, expiry, true, true
}

// mayTry is false where a failed attempt would do harm: AddressSanitizer would report its stale reads, and
// it would overwrite a key that lies in dst's spare capacity. No call, which might move the stack, comes
// between the two addresses.
func mayTry(dst, key []byte) bool {
	keyEnd := uintptr(unsafe.Pointer(unsafe.SliceData(key))) + uintptr(len(key)) - uintptr(unsafe.Pointer(unsafe.SliceData(dst)))
	return !core.ASan && (keyEnd <= uintptr(len(dst)) || keyEnd >= uintptr(cap(dst)+len(key)))
}

// tryCountRead takes the lock, since without it the bytes may have a new owner at any moment. It does not
// wait: a read that meets a writer goes uncounted.
func (s *shard) tryCountRead(g seqlock.Guard, h *entry.Header) {
	if s.mu.TryLock() {
		if g.Holds() {
			h.CountRead()
		}
		s.mu.Unlock()
	}
}

// lookupLocked is a lookup for the holder of the lock.
func (s *shard) lookupLocked(hash uint64, dst, key []byte, how Access) ([]byte, entry.Instant, bool) {
	var f found
	if !s.findLive(hash, key, how, &f) {
		return dst, 0, false
	}
	if how != Has {
		dst = f.Append(dst, s.space.Memory, seqlock.Locked, f.HeaderLen+f.KeyLen, f.ValueLen)
	}
	return dst, f.Expiry(), true
}

// lookAhead is how many keys start loading together: about what a core keeps in flight.
const lookAhead = 32

// GetMany reads keys, counts the lookups, and yields the hits with their indexes. A value is valid until the
// next step. It starts loading the buckets of a batch of keys, then their entries, and then looks each up.
func (st *Store) GetMany(keys [][]byte, yield func(int, []byte) bool) {
	b := NewBuffer()
	defer b.Free()
	var hashes [lookAhead]uint64
	for from := 0; st != nil && from < len(keys); from += lookAhead {
		batch, l := keys[from:min(from+lookAhead, len(keys))], st.layout.Load()
		for i, key := range batch {
			hashes[i] = st.Hash(key)
		}
		for _, hash := range hashes[:len(batch)] {
			l.shardFor(hash).index.PrefetchBucket(hash)
		}
		for _, hash := range hashes[:len(batch)] {
			s := l.shardFor(hash)
			s.index.PrefetchEntry(s.seq.Read(), hash)
		}
		for i, key := range batch {
			value, _, ok := st.lookupOrLock(hashes[i], b.Bytes[:0], key, Read)
			st.CountLookup(ok)
			if b.Bytes = value; ok && !yield(from+i, value) {
				return
			}
		}
	}
}
