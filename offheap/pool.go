package offheap

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/front"
	"github.com/arena/arena/internal/layout"
	"github.com/arena/arena/internal/registry"
)

const poolKind = "pool"

// PoolOptions configures a [Pool]. The zero value gives working defaults.
type PoolOptions struct {
	// Name is shown in Stats and in errors.
	Name string
	// InitialCount is the least number of objects in the first block, which NewPool takes at once.
	// With 0 the pool starts empty. GrowCount is the least number in each later block, as far as
	// Limit allows; with 0 a block is about 64 KiB, or a few objects if they are large. Each
	// processor keeps up to 128 spare objects, so a pool may grow that much before a block is used up.
	InitialCount, GrowCount int
	// Limit is the most that Stats().Held may reach; 0 is no limit.
	Limit Size
}

// Pool allocates zeroed objects of one type in constant time. It is safe for concurrent use, and any
// goroutine may free. Make one with [NewPool]; the zero value acts as closed.
type Pool[T any] struct {
	_      [0]*T        // forbids conversion to a Pool of another type
	front  *front.Front // nil in the zero value
	handle registry.Handle
}

// NewPool makes a pool, which the caller must Close. It refuses a T that holds Go pointers with
// [ErrPointers], and an InitialCount that does not fit the Limit with [ErrLimit].
func NewPool[T any](o PoolOptions) (*Pool[T], error) {
	var object *T
	size := int(unsafe.Sizeof(*object))
	initial := o.InitialCount
	if size == 0 {
		initial = 0
	}
	var central core.Central
	err := cmp.Or(layout.Check[T](), registry.CheckOption("Limit", o.Limit),
		registry.CheckOption("InitialCount", o.InitialCount), registry.CheckOption("GrowCount", o.GrowCount))
	if err == nil {
		central, err = core.NewPool((max(size, 1)+7)&^7, initial, o.GrowCount, int64(o.Limit))
	}
	if err != nil {
		request := fmt.Sprint("create for ", reflect.TypeFor[T]())
		if !errors.Is(err, ErrPointers) {
			request += fmt.Sprintf(" of %v with InitialCount %d, GrowCount %d and Limit %v", Size(size), o.InitialCount, o.GrowCount, o.Limit)
		}
		return nil, registry.Refuse(poolKind, o.Name, request, err)
	}
	f := front.New(central)
	p := &Pool[T]{front: f, handle: registry.Open(poolKind, o.Name, f)}
	f.Identify(p.handle.Identity)
	return p, nil
}

// Allocate returns a zero T.
func (p *Pool[T]) Allocate() (object *T, err error) {
	b, err := p.front.Allocate(int(unsafe.Sizeof(*object)))
	return (*T)(unsafe.Pointer(unsafe.SliceData(b))), err
}

// Free takes back an object; nil is a no-op. Anything else but a live object from this pool gives
// [ErrBadFree].
func (p *Pool[T]) Free(object *T) error {
	return p.front.Free(uintptr(unsafe.Pointer(object)), int(unsafe.Sizeof(*object)))
}

// Trim gives empty blocks, and the empty spans of other blocks, to the page cache. It may stop the
// world briefly, as [runtime.ReadMemStats] does.
func (p *Pool[T]) Trim() { p.front.Trim() }

// Stats reports the pool's memory. InUse counts objects at their size rounded up to 8.
func (p *Pool[T]) Stats() Stats { return Stats(registry.Read[Size](&p.handle, poolKind)) }

// Close frees every object, and may stop the world as Trim does. Calling it again does nothing.
func (p *Pool[T]) Close() error {
	p.handle.Close()
	p.front.Close()
	return nil
}
