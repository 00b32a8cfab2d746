// Package shard is one lock over one index and its logs.
package shard

import (
	"encoding/binary"
	"sync"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/prefetch"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// find looks key up, and fills e. The slot's bucket is nil if it is not there.
func (s *Shard) find(hash uint64, key []byte, e *entry.Entry) index.Slot {
	if len(s.Directory) == 0 {
		return index.Slot{}
	}
	m := s.Space.Memory
	for candidate := range s.Page(hash).Candidates(hash) {
		at := candidate.Target()
		address := m.Address(at)
		prefetch.Lines(address, EntryLines)
		if e.Decode(address, at); entry.HasKey(m, e, key) {
			return candidate
		}
	}
	return index.Slot{}
}

// link indexes a new entry. makeSlot has made room.
func (s *Shard) link(hash uint64, at space.Location, size int) {
	id := s.PageID(hash)
	index.PageAt(s.Space.Memory, id).Insert(hash, at)
	s.Space.Record(id).Count++
	s.Entries++
	s.Bytes += int64(size)
}

// unlink takes an entry out of the index. Other slots may move.
func (s *Shard) unlink(hash uint64, at index.Slot, size int) {
	id := s.PageID(hash)
	index.PageAt(s.Space.Memory, id).Remove(at, s.HashAt)
	s.Entries--
	s.Bytes -= int64(size)
	record := s.Space.Record(id)
	if record.Count--; record.Count <= index.MergeAt*2/3 {
		for s.Merge(hash) {
		}
	}
}

// An operation waits for memory far longer than it computes: for its shard's lock, its bucket, its
// entry, and in a Set for the page's record and the log's tail. The functions here start those loads
// early, so that they overlap. They change no result, and may be wrong.

// EntryLines is how much of an entry is asked for at once, before its length is known.
const EntryLines = 3

// Counts is what a shard adds to Stats.
type Counts struct{ Hits, Misses, Entries, Bytes, Evictions, Expirations int64 }

// A Shard owns the entries whose hashes lie in one range: their index, and the segments that hold
// them. Its lock guards all that, and the methods of shard are called with it held.
//
// A cache line that another core has written costs as much as a load from memory, so the fields are
// grouped by who writes them.
type Shard struct {
	// All that a plain Get or Set writes shares the lock's line.
	Mu       sync.Mutex
	Tails    [2]space.ID // each log's open segment, or 0
	tailHint uint16      // about where the probation log ends
	epoch    uint16      // of the ghosts
	Counts
	ghosts int64 // added in this epoch
	_      [64]byte

	// These seldom change.
	index.Index
	Number, Generation uint8
	Replaced           bool // by Resize; the caller must look for its shard again
	_                  [40]byte
}

// GetPlain is the fast path of get. It returns the value if the key's first candidate is a hit with a
// short header, no TTL and one segment. Its few instructions let the processor run ahead into the
// caller's next lookup while this one waits for memory.
func (s *Shard) GetPlain(hash uint64, key []byte) []byte {
	if len(s.Directory) == 0 {
		return nil
	}
	b := s.Home(hash)
	match := b.Match(index.TagOf(hash))
	if match == 0 {
		return nil
	}
	at := b.Location(match.First())
	address := s.Space.Address(at)
	prefetch.Lines(address, EntryLines)
	h := (*entry.Header)(core.Pointer(address))
	word := binary.LittleEndian.Uint64(h[:])
	keyLen, valueLen := entry.ShortLengths(word)
	if word&(entry.FlagLong|entry.FlagExpires) != 0 || at.Offset()+entry.ShortHeader+keyLen+valueLen > space.SegmentSize ||
		string(core.Bytes(address+entry.ShortHeader, keyLen)) != string(key) {
		return nil
	}
	s.Hits++
	h.CountRead()
	return core.Bytes(address+entry.ShortHeader+uintptr(keyLen), valueLen)
}

func (s *Shard) Get(hash uint64, dst, key []byte) ([]byte, bool) {
	var e entry.Entry
	at := s.find(hash, key, &e)
	if at.Bucket == nil || e.Expired() {
		if at.Bucket != nil {
			s.Remove(hash, at, &e, LeaveGarbage)
			s.Expirations++
		}
		s.Misses++
		return dst, false
	}
	s.Hits++
	e.CountRead()
	if e.Whole() {
		return append(dst, e.Value()...), true
	}
	return entry.AppendBytes(s.Space.Memory, dst, &e, e.HeaderLen+e.KeyLen, e.ValueLen), true
}

func (s *Shard) Delete(hash uint64, key []byte) bool {
	var e entry.Entry
	at := s.find(hash, key, &e)
	if at.Bucket == nil {
		return false
	}
	expired := e.Expired()
	if expired {
		s.Expirations++
	}
	s.Remove(hash, at, &e, LeaveGarbage)
	return !expired
}

func (s *Shard) Remove(hash uint64, at index.Slot, e *entry.Entry, leave remains) {
	s.unlink(hash, at, e.Size())
	kill(s.Space, e, leave)
}

// Set stores an entry, or changes none and says how many segments it needs in stock.
func (s *Shard) Set(hash uint64, key, value []byte, expiry clock.Instant, stock *space.List) (need int, err error) {
	length := entry.HeaderLen(len(key), len(value), expiry)
	size := length + len(key) + len(value)
	s.prefetchTail()
	var old entry.Entry
	at := s.find(hash, key, &old)
	if at.Bucket == nil {
		if !s.HasSlot(hash) {
			if need, err := s.makeSlot(hash, stock, space.ForSet); err != nil {
				return need, err
			}
		}
		q := policy.Probation
		if s.Home(hash).HasGhost(hash, s.epoch) {
			q = policy.Main
		}
		location, need, err := s.appendEntry(q, key, value, expiry, 0, stock)
		if err == nil {
			s.link(hash, location, size)
		}
		return need, err
	}

	if old.HeaderLen == length && old.Size() == size && old.Whole() {
		// It keeps its place in the queue, which may be the head. Counting as read sees it through.
		old.Encode(length, len(key), len(value), expiry, policy.Rewritten(old.Reads()))
		copy(old.Value(), value)
		if expiry != clock.Never {
			expiresBy(s.Space, old.At.Segment(), expiry)
		}
		return 0, nil
	}
	q := s.Space.Record(old.At.Segment()).Queue
	location, need, err := s.appendEntry(q, key, value, expiry, policy.Rewritten(old.Reads()), stock)
	if err == nil {
		at.SetLocation(at.I, location)
		s.Bytes += int64(size - old.Size())
		kill(s.Space, &old, LeaveGarbage)
	}
	return need, err
}

// addGhost remembers a key that is evicted from probation, for about as many evictions as the shard
// has entries. If it comes back within that time, it goes straight to the main queue.
func (s *Shard) addGhost(hash uint64) {
	s.Home(hash).AddGhost(hash, s.epoch)
	if s.ghosts++; policy.EpochEnds(s.ghosts, s.Entries) {
		s.ghosts = 0
		s.epoch++
	}
}

// Forget drops all that refers to segments, which the caller frees.
func (s *Shard) Forget() {
	s.Directory, s.DirectoryID, s.Depth, s.Tails = nil, 0, 0, [2]space.ID{}
	s.Entries, s.Bytes = 0, 0
	s.Publish()
}

// makeSlot grows the index until hasSlot. If segments are short, it says how many it needs.
func (s *Shard) makeSlot(hash uint64, stock *space.List, by space.Taker) (need int, err error) {
	for !s.HasSlot(hash) {
		need = 1
		if len(s.Directory) > 0 {
			need = 2
			switch depth := s.Space.Record(s.PageID(hash)).Depth; {
			case depth == index.MaxDepth:
				s.evictNear(hash)
				continue
			case depth == index.InlineDepth && s.DirectoryID == 0:
				need = 3
			}
		}
		if err := s.Space.Fill(stock, need, by); err != nil {
			return need, err
		}
		if len(s.Directory) == 0 {
			s.Directory = append(s.Inline[:0], s.NewPage(stock, 0))
			s.Publish()
		} else {
			s.Split(hash, stock)
		}
	}
	return 0, nil
}

// evictNear frees a slot in a page that cannot split.
func (s *Shard) evictNear(hash uint64) {
	p := s.Page(hash)
	i := index.HomeOf(hash)
	for p.Bucket(i).Occupied() == 0 {
		i = index.NextBucket(i)
	}
	at := index.Slot{Bucket: p.Bucket(i), I: p.Bucket(i).Occupied().First()}
	e := entry.At(s.Space.Memory, at.Target())
	s.Remove(s.HashAt(e.At), at, &e, LeaveGarbage)
	s.Evictions++
}

func (n *Counts) Add(other Counts) {
	n.Hits += other.Hits
	n.Misses += other.Misses
	n.Entries += other.Entries
	n.Bytes += other.Bytes
	n.Evictions += other.Evictions
	n.Expirations += other.Expirations
}
