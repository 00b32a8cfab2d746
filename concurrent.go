package arena

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/profile"
	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap"
)

// A concurrent arena leaves its own cursor empty, and has one in each of its shards. Like RocksDB's, it gives each
// processor a shard, so two processors meet only when they take blocks from the core.
//
// It starts with one shard, which all processors use. The shards and their blocks then grow with the arena, so what
// lies unused in them is small beside the rest, however many processors there are. Whenever a shard takes a block,
//
//	shards × block size <= max(BlockSize, MemoryUsage / unusedShare)
//
// Goroutines are not pinned. They move a cursor by compare-and-swap, which is cheap while its cache line stays on one
// processor. So any goroutine may use any shard, and at the limit they finish each other's blocks.
const (
	unusedShare = 8

	// A request above a sixteenth of a block gets a block of its own. So the tail that a smaller one abandons is less
	// than that. LevelDB's quarter would be too much for blocks that have grown to 64 KiB.
	tailShare = 16

	// A shard's cursor has an address, and in its other bits the number of bytes that are left from there.
	leftBits      = 64 - mem.AddressBits
	maxShardBlock = 1 << leftBits
)

// A shardTable's length is a power of two. It does not change once it is published; a longer copy replaces it.
type shardTable []*shard

func (t shardTable) of(processor int) *shard { return t[processor&(len(t)-1)] }

// A shard's atomics and lock are hidden from the race detector, since allocating orders nothing for the user.
type shard struct {
	cursor atomic.Uint64 // next<<leftBits | left
	point  atomic.Uint64 // the address of the profile's next sample, which may be far past the block
	mu     sync.Mutex    // held to replace the block, so that all who find it full take one between them
	_      [104]byte     // processors fetch cache lines in pairs
}

// allocateFromShard is the fast path of a concurrent arena, and sends any other to the slow path. align is valid.
func (a *Arena) allocateFromShard(n, align int) ([]byte, error) {
	if table := a.shards.Load(); table != nil && n > 0 {
		processor := sys.Pin() // this is sys.Processor, which is too long to be inlined
		sys.Unpin()
		s := table.of(processor)
		if p := s.bump(n, align); p != 0 {
			mem.RaceAcquire(p, n)
			if profile.Rate.Load() != 0 && uint64(p)+uint64(n) > s.point.Load() {
				s.drawPoint(p + uintptr(n))
				a.handle.Samples().Add(p, n)
			}
			return mem.Bytes(p, n), nil
		}
	}
	return a.allocateSlow(n, align)
}

// bump takes n bytes from the shard's block if they fit after padding, and otherwise returns 0.
func (s *shard) bump(n, align int) (p uintptr) {
	mem.RaceOff()
	for {
		old := s.cursor.Load()
		next, left := old>>leftBits, old%maxShardBlock
		padding := -next & uint64(align-1)
		size := padding + uint64(n)
		if size > left {
			break
		}
		if s.cursor.CompareAndSwap(old, old+size<<leftBits-size) {
			p = uintptr(next + padding)
			break
		}
	}
	mem.RaceOn()
	return p
}

// allocateConcurrently is the slow path of a concurrent arena. It tries a new block for the processor's shard, then
// a block for the request alone, and then what is left in every shard.
func (a *Arena) allocateConcurrently(processor, n, align int) (p uintptr, err error) {
	s, size := a.chooseShard(processor)
	if p = a.refill(s, size, n, align); p == 0 {
		p, err = a.blocks.TakeBlock(n, align)
	}
	if err != nil {
		if p = a.bumpAnyShard(n, align); p == 0 {
			return 0, err
		}
	}
	mem.RaceAcquire(p, n)
	if profile.Sampled(n) {
		a.handle.Samples().Add(p, n)
	}
	return p, nil
}

// chooseShard returns a processor's shard, and the size of its next block. If the processor shares one, and the
// arena has grown enough, it first doubles the table.
func (a *Arena) chooseShard(processor int) (_ *shard, blockSize int) {
	unused := int(a.blocks.MemoryUsage()) / unusedShare
	for {
		table := a.shards.Load()
		share := unused / len(*table) / a.leastBlock // counted in the least blocks, whose multiples fill pages well
		if processor < len(*table) || share < 2 {
			return table.of(processor), min(max(share, 1)*a.leastBlock, maxShardBlock)
		}
		doubled := slices.Clone(*table)
		for range *table {
			doubled = append(doubled, new(shard))
		}
		a.shards.CompareAndSwap(table, &doubled)
	}
}

// refill gives the shard a new block of up to size bytes, and takes the request from it. It returns 0 if the request
// is too large for one, or there is no memory for one.
func (a *Arena) refill(s *shard, size, n, align int) uintptr {
	least := tailShare * max(n, align)
	if size < least {
		return 0
	}
	s.lock()
	defer s.unlock()
	if p := s.bump(n, align); p != 0 { // another goroutine came first
		return p
	}
	for ; size >= least; size /= 2 { // at the limit, the last blocks are shorter
		p, err := a.blocks.TakeBlock(size, align)
		if err == nil {
			s.drawPoint(p + uintptr(n))
			mem.RaceOff()
			s.cursor.Store(uint64(p+uintptr(n))<<leftBits | uint64(size-n))
			mem.RaceOn()
			return p
		}
		if !errors.Is(err, offheap.ErrLimit) {
			break
		}
	}
	return 0
}

// bumpAnyShard takes each shard's lock, so as to wait for a block that is on its way there.
func (a *Arena) bumpAnyShard(n, align int) uintptr {
	for _, s := range *a.shards.Load() {
		s.lock()
		p := s.bump(n, align)
		s.unlock()
		if p != 0 {
			return p
		}
	}
	return 0
}

// resetShards leaves a concurrent arena one empty shard, as a new one has.
func (a *Arena) resetShards() {
	switch table := a.shards.Load(); {
	case table == nil:
	case len(*table) == 1:
		table.of(0).cursor.Store(0)
	default:
		a.shards.Store(&shardTable{{}})
	}
}

// drawPoint picks the next sample point at random, at or after an address.
func (s *shard) drawPoint(from uintptr) {
	point := uint64(from) + uint64(profile.Distance(profile.Rate.Load()))
	mem.RaceOff()
	s.point.Store(point)
	mem.RaceOn()
}

func (s *shard) lock() {
	mem.RaceOff()
	s.mu.Lock()
	mem.RaceOn()
}

func (s *shard) unlock() {
	mem.RaceOff()
	s.mu.Unlock()
	mem.RaceOn()
}
