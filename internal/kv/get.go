package kv

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/seqlock"
)

// A Sighting is what TryGet saw beside the value. Its pointers may be stale, unless the Guard still holds.
type Sighting struct {
	Guard  seqlock.Guard
	Entry  entry.Entry   // after a hit
	Expiry entry.Instant // after a hit
	Ghosts *[6]uint16    // after a miss: those of the key's bucket, or nil
	room   []byte        // for a long value that dst has no room for, so that all tries take one allocation
}

// TryGet looks a key up without the lock, and appends its value to dst if withValue is set. It is sure of its result if
// no write came between, which the guard tells. Package seqlock says why that is safe.
//
// It tries twice, since a busy writer could starve a long copy, and is never sure of an entry that has expired. The
// caller then takes the lock. Without a hit the result is dst.
func (s *Shard) TryGet(seen *Sighting, hash uint64, dst, key []byte, withValue bool) (value []byte, ok, sure bool) {
	e := &seen.Entry
	for try := 0; try < 2 && mayTry(dst, key); try++ {
		g := s.Seq.Read()
		for spins := 0; try > 0 && !g.Holds() && spins < maxSpins; spins++ {
			g = s.Seq.Read()
		}
		if slot, ghosts := s.Index.Find(g, hash, key, e); !slot.Found() {
			if seen.Ghosts = ghosts; g.Holds() {
				return dst, false, true
			}
			continue
		}
		switch value = dst; {
		case !withValue:
		case e.Whole(): // it lies in one segment: the first case of Append, without the call
			value = append(value, e.Bytes(e.HeaderLen+e.KeyLen, e.ValueLen)...)
		case e.Dead() || e.Expired(): // see Overwrite
			return dst, false, false
		default:
			value = e.Append(seen.withRoom(dst, e.ValueLen), s.Space.Shared(), g, e.HeaderLen+e.KeyLen, e.ValueLen)
		}
		if seen.Guard, seen.Expiry = g, e.Expiry(); g.Holds() && !seen.Expiry.Passed() {
			return value, true, true
		}
		clear(value[len(dst):]) // it may be another key's
	}
	return dst, false, false
}

// maxSpins is about a microsecond, in which most changes end. The writer may hold the lock for much longer, to copy.
const maxSpins = 1000

// withRoom returns dst, or a copy of it if it has no room for n more bytes.
func (seen *Sighting) withRoom(dst []byte, n int) []byte {
	if cap(dst)-len(dst) >= n {
		return dst
	}
	if cap(seen.room)-len(dst) < n {
		seen.room = make([]byte, 0, len(dst)+len(dst)/4+n)
	}
	return append(seen.room, dst...)
}

// mayTry is false where a failed attempt would do harm: AddressSanitizer would report its stale reads, and
// it would overwrite a key that lies in dst's spare capacity. No call, which might move the stack, comes
// between the two addresses.
func mayTry(dst, key []byte) bool {
	keyEnd := uintptr(unsafe.Pointer(unsafe.SliceData(key))) + uintptr(len(key)) - uintptr(unsafe.Pointer(unsafe.SliceData(dst)))
	return !core.ASan && (keyEnd <= uintptr(len(dst)) || keyEnd >= uintptr(cap(dst)+len(key)))
}

// Found is an entry with its place in the index, for the holder of its shard's lock.
type Found struct {
	entry.Entry
	Hash uint64
	Slot index.Slot
}

// Find looks a key up, and fills f if it has an entry, even one that has expired.
func (s *Shard) Find(hash uint64, key []byte, f *Found) bool {
	f.Hash = hash
	f.Slot, _ = s.Index.Find(seqlock.Locked, hash, key, &f.Entry)
	return f.Slot.Found()
}

// Locate fills in the Slot of an entry that is known with its Hash, and returns its page.
func (s *Shard) Locate(f *Found) index.KeyPage {
	page := s.Index.PageFor(f.Hash)
	f.Slot = page.SlotOf(f.At)
	return page
}

// AppendValue appends an entry's value to dst. seen is what TryGet has left, or is zero.
func (s *Shard) AppendValue(dst []byte, f *Found, seen *Sighting) []byte {
	return f.Append(seen.withRoom(dst, f.ValueLen), s.Space.Memory, seqlock.Locked, f.HeaderLen+f.KeyLen, f.ValueLen)
}
