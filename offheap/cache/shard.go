package cache

import (
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/prefetch"
)

// counts is what a shard adds to Stats.
type counts struct{ hits, misses, entries, bytes, evictions, expirations int64 }

// A shard owns the entries whose hashes lie in one range: their index, and the segments that hold
// them. Its lock guards all that, and the methods of shard are called with it held.
//
// A cache line that another core has written costs as much as a load from memory, so the fields are
// grouped by who writes them.
type shard struct {
	// All that a plain Get or Set writes shares the lock's line.
	mu       sync.Mutex
	tails    [2]segmentID // each log's open segment, or 0
	tailHint uint16       // about where the probation log ends
	epoch    uint16       // of the ghosts
	counts
	ghosts int64 // added in this epoch
	_      [64]byte

	// These seldom change.
	directory          []segmentID    // 1<<depth of them, or none
	published          atomic.Uintptr // the directory's address<<8 | depth, for prefetching
	space              *space
	hasher             *hasher
	shards             uint64    // how many there are
	directoryID        segmentID // the segment that holds the directory, or 0 if it is inline
	depth              uint8
	number, generation uint8
	replaced           bool // by Resize; the caller must look for its shard again
	inline             [1 << inlineDepth]segmentID
	_                  [48]byte
}

// getPlain is the fast path of get. It returns the value if the key's first candidate is a hit with a
// short header, no TTL and one segment. Its few instructions let the processor run ahead into the
// caller's next lookup while this one waits for memory.
func (s *shard) getPlain(hash uint64, key []byte) []byte {
	if len(s.directory) == 0 {
		return nil
	}
	b := s.home(hash)
	match := b.match(tagOf(hash))
	if match == 0 {
		return nil
	}
	at := b.location(match.first())
	address := s.space.address(at)
	prefetch.Lines(address, entryLines)
	h := (*header)(core.Pointer(address))
	word := binary.LittleEndian.Uint64(h[:])
	keyLen, valueLen := shortLengths(word)
	if word&(flagLong|flagExpires) != 0 || at.offset()+shortHeader+keyLen+valueLen > segmentSize ||
		string(core.Bytes(address+shortHeader, keyLen)) != string(key) {
		return nil
	}
	s.hits++
	h.countRead()
	return core.Bytes(address+shortHeader+uintptr(keyLen), valueLen)
}

func (s *shard) get(hash uint64, dst, key []byte) ([]byte, bool) {
	var e entry
	at := s.find(hash, key, &e)
	if at.bucket == nil || e.expired() {
		if at.bucket != nil {
			s.remove(hash, at, &e, leaveGarbage)
			s.expirations++
		}
		s.misses++
		return dst, false
	}
	s.hits++
	e.countRead()
	if e.whole() {
		return append(dst, e.value()...), true
	}
	return s.space.appendBytes(dst, &e, e.headerLen+e.keyLen, e.valueLen), true
}

func (s *shard) delete(hash uint64, key []byte) bool {
	var e entry
	at := s.find(hash, key, &e)
	if at.bucket == nil {
		return false
	}
	expired := e.expired()
	if expired {
		s.expirations++
	}
	s.remove(hash, at, &e, leaveGarbage)
	return !expired
}

func (s *shard) remove(hash uint64, at slot, e *entry, leave remains) {
	s.unlink(hash, at, e.size())
	s.space.kill(e, leave)
}

// set stores an entry, or changes none and says how many segments it needs in stock.
func (s *shard) set(hash uint64, key, value []byte, expiry instant, stock *segmentList) (need int, err error) {
	length := headerLen(len(key), len(value), expiry)
	size := length + len(key) + len(value)
	s.prefetchTail()
	var old entry
	at := s.find(hash, key, &old)
	if at.bucket == nil {
		if !s.hasSlot(hash) {
			if need, err := s.makeSlot(hash, stock, forSet); err != nil {
				return need, err
			}
		}
		q := probation
		if s.home(hash).hasGhost(hash, s.epoch) {
			q = main
		}
		location, need, err := s.appendEntry(q, key, value, expiry, 0, stock)
		if err == nil {
			s.link(hash, location, size)
		}
		return need, err
	}

	if old.headerLen == length && old.size() == size && old.whole() {
		// It keeps its place in the queue, which may be the head. Counting as read sees it through.
		old.encode(length, len(key), len(value), expiry, max(old.reads(), promoteAt))
		copy(old.value(), value)
		if expiry != never {
			s.space.expiresBy(old.at.segment(), expiry)
		}
		return 0, nil
	}
	q := s.space.record(old.at.segment()).queue
	location, need, err := s.appendEntry(q, key, value, expiry, max(old.reads(), promoteAt), stock)
	if err == nil {
		at.setLocation(at.i, location)
		s.bytes += int64(size - old.size())
		s.space.kill(&old, leaveGarbage)
	}
	return need, err
}

// addGhost remembers a key that is evicted from probation, for about as many evictions as the shard
// has entries. If it comes back within that time, it goes straight to the main queue.
func (s *shard) addGhost(hash uint64) {
	s.home(hash).addGhost(hash, s.epoch)
	if s.ghosts++; s.ghosts*ghostEpochs >= s.entries {
		s.ghosts = 0
		s.epoch++
	}
}

// forget drops all that refers to segments, which the caller frees.
func (s *shard) forget() {
	s.directory, s.directoryID, s.depth, s.tails = nil, 0, 0, [2]segmentID{}
	s.entries, s.bytes = 0, 0
	s.publish()
}
