// Package arena is a bump allocator whose memory the garbage collector never sees. It suits data
// that is built up and then dropped as a whole: a memtable, an index, the scratch space of a request.
//
// Nothing is freed singly. [Arena.Reset] and [Arena.Close] end every allocation at once, and the
// caller must not use a slice, pointer or string from the arena afterwards. Off-heap memory cannot
// hold Go pointers; link structures with [Ref] and [SliceRef] instead, and give them text with [StringRef].
//
// A structure that many goroutines build at once needs [Options.Concurrent] and [AtomicRef]. Without that option,
// blocks and offsets are exactly those of LevelDB's arena. For memory that is freed piece by piece, see package [offheap].
package arena

import (
	"cmp"
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/profile"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap"
)

const (
	kind             = "arena"
	defaultBlockSize = 4096
)

// Options configures an [Arena]. The zero value gives working defaults.
type Options struct {
	// Name is shown in Stats and in errors.
	Name string
	// BlockSize is the size of the blocks that small requests share; 4096 by default. A request
	// above a quarter of it that does not fit the current block gets a block of its own. A block is
	// zeroed as a whole, so a large one makes the request that starts it slow.
	//
	// A smaller request that does not fit abandons the block's tail. At worst, with requests of 820 B
	// in the default blocks, that wastes a fifth of the memory: raise BlockSize for such requests.
	BlockSize int
	// Limit is the most that Stats().Held may reach; 0 is no limit. Memory is taken in pages of 8 KiB.
	Limit offheap.Size
	// Concurrent lets any number of goroutines allocate at once, through every function of this package. Reset,
	// Trim and Close still need the arena to themselves.
	//
	// Requests are then not placed as LevelDB's are. In a small arena all goroutines share one block, and in a
	// larger one each processor has its own. BlockSize gives only the size of the first blocks: they grow with
	// the arena up to 64 KiB, and a larger BlockSize counts as that.
	Concurrent bool
}

// Arena hands out zeroed off-heap memory. Make one with [NewArena]; the zero value acts as closed.
//
// One goroutine at a time may allocate, Reset, Trim or Close, but with [Options.Concurrent] any number may allocate.
// Stats, MemoryUsage and the Get methods of handles may be called from any goroutine.
type Arena struct {
	cursor    mem.Cursor // empty when closed or concurrent, so the fast paths need no other check
	blocks    core.Arena
	handle    registry.Handle
	countdown countdown
	_         [32]byte // keeps the readers of the rest off the cursor's cache line, and makes an Arena two lines long

	shards     atomic.Pointer[shardTable] // nil unless concurrent and open
	leastBlock int                        // the size of the shards' first blocks
	tag        atomic.Uint32              // marks the handles made since the last Reset; 0 when closed
}

// NewArena makes an empty arena. The caller must Close it.
//
//go:noinline
func NewArena(o Options) (*Arena, error) {
	if o.BlockSize < 0 || o.Limit < 0 {
		err := cmp.Or(registry.CheckOption("BlockSize", o.BlockSize), registry.CheckOption("Limit", o.Limit))
		return nil, registry.Refuse(kind, o.Name, "create", err)
	}
	blockSize := cmp.Or(o.BlockSize, defaultBlockSize)
	blocks, err := core.NewArena(blockSize, int64(o.Limit))
	if err != nil {
		return nil, registry.Refuse(kind, o.Name, "create with BlockSize "+offheap.Size(blockSize).String(), err)
	}
	site := sys.Caller() // it needs this function to have a frame, hence go:noinline
	a := &Arena{blocks: blocks, handle: registry.OpenAt(site, kind, o.Name, blocks)}
	if o.Concurrent {
		a.leastBlock = min(blockSize, maxShardBlock)
		a.shards.Store(&shardTable{{}})
	}
	a.retag()
	return a, nil
}

// Allocate returns n zeroed bytes with no particular alignment.
func (a *Arena) Allocate(n int) ([]byte, error) { return a.allocate(n, (*Arena).allocateFromShard) }

// allocate takes its slow path as a parameter because the compiler rates such a call as cheap enough
// to inline Allocate. That path leads through a concurrent arena's shards to allocateSlow.
func (a *Arena) allocate(n int, slow func(*Arena, int, int) ([]byte, error)) (b []byte, _ error) {
	if uintptr(n-1) >= a.cursor.End-a.cursor.Next {
		return slow(a, n, 1)
	}
	b = unsafe.Slice(*(**byte)(unsafe.Pointer(&a.cursor.Next)), n)
	a.cursor.Next += uintptr(n)
	return b, nil
}

// AllocateAligned returns n zeroed bytes at a multiple of align, a power of two from 1 to 4096.
func (a *Arena) AllocateAligned(n, align int) ([]byte, error) {
	if mem.ValidAlign(align) && uint(n) <= mem.MaxSize {
		if p, ok := a.bump(uintptr(n), uintptr(align)); ok {
			return mem.Bytes(p, n), nil
		}
		return a.allocateFromShard(n, align)
	}
	return a.allocateSlow(n, align)
}

// bump takes n bytes from the current block if they fit after padding. It leaves n == 0 to the slow path.
func (a *Arena) bump(n, align uintptr) (uintptr, bool) {
	p := (a.cursor.Next + align - 1) &^ (align - 1)
	if n == 0 || p+n > a.cursor.End {
		return 0, false
	}
	a.cursor.Next = p + n
	return p, true
}

// allocateSlow serves all that the current block cannot. The core decides which block is next.
func (a *Arena) allocateSlow(n, align int) ([]byte, error) {
	var p uintptr
	err := mem.CheckRequest(n, align)
	switch {
	case !a.isOpen():
		err = offheap.ErrClosed
	case err != nil:
	case n == 0:
		return unsafe.Slice((*byte)(mem.Nowhere()), 0), nil
	case a.shards.Load() != nil:
		p, err = a.allocateConcurrently(sys.Processor(), n, align)
	case a.countdown.rate|profile.Rate.Load() != 0:
		p, err = a.allocateCounting(n, align)
	default:
		p, err = a.blocks.AllocateSlow(&a.cursor, n, align)
	}
	if err != nil {
		return nil, a.handle.Refuse(registry.DescribeAllocate(n, align), err)
	}
	return mem.Bytes(p, n), nil
}

func (a *Arena) isOpen() bool { return a.tag.Load() != 0 }

func (a *Arena) checkOpen() error {
	if !a.isOpen() {
		return offheap.ErrClosed
	}
	return nil
}

// MemoryUsage is LevelDB's figure: the size of each block, plus one pointer for each.
func (a *Arena) MemoryUsage() (usage int64) {
	a.handle.WhileOpen(func() { usage = a.blocks.MemoryUsage() })
	return usage
}

// Stats reports the arena's memory. InUse counts whole blocks.
func (a *Arena) Stats() offheap.Stats {
	return offheap.Stats(registry.Read[offheap.Size](&a.handle, kind))
}

// Reset ends every allocation and handle, and keeps the memory for the next ones, which zero it again.
// Under a Limit, an arena that is not concurrent then takes exactly the requests that a new one would.
func (a *Arena) Reset() {
	if a.isOpen() {
		a.retag()
		a.cursor = mem.Cursor{}
		a.resetShards()
		a.dropSamples()
		a.blocks.Reset()
	}
}

// Trim gives back the memory that Reset kept and no allocation uses now. Live allocations stay valid.
// Call it after a Reset, or one outsized request keeps its memory for as long as the arena is reused.
func (a *Arena) Trim() {
	if a.isOpen() {
		a.blocks.Trim()
	}
}

// Close ends every allocation and handle, and releases the memory. Calling it again does nothing.
func (a *Arena) Close() error {
	if a.handle.Close() {
		a.tag.Store(0)
		a.cursor = mem.Cursor{}
		a.shards.Store(nil)
		a.blocks.Destroy()
	}
	return nil
}
