package arena

import (
	"math/rand/v2"
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/sys"
)

// A tagged is an address in its low 48 bits, and in the rest the tag that its arena had at the time.
type tagged uint64

// Tags are dealt to the processors in runs, so that arenas on different ones share no counter.
const tagRun = 64

var (
	firstTag   = rand.Uint32() // so that a handle which another process saved is stale here
	lastTag    atomic.Uint32
	tagCursors [128]struct { // more processors share them
		next atomic.Uint32
		_    [124]byte // keeps other cursors off its cache lines
	}
)

// retag gives the arena another of the 65,535 tags, which ends its handles.
func (a *Arena) retag() {
	cursor := &tagCursors[sys.Processor()%len(tagCursors)].next
	for {
		seen := cursor.Load()
		next := seen
		if next%tagRun == 0 {
			next = lastTag.Add(tagRun) - tagRun
		}
		tag := (firstTag + next) % (1 << (64 - mem.AddressBits))
		if cursor.CompareAndSwap(seen, next+1) && tag != 0 && tag != a.tag.Load() {
			a.tag.Store(tag)
			return
		}
	}
}

func (a *Arena) tagAddress(p uintptr) tagged {
	return tagged(a.tag.Load())<<mem.AddressBits | tagged(p)
}

// refTo is nil for the nil that comes with an error.
func refTo[T any](a *Arena, p *T) Ref[T] {
	if p == nil {
		return Ref[T]{}
	}
	return Ref[T]{at: a.tagAddress(uintptr(unsafe.Pointer(p)))}
}

func (t tagged) pointer(a *Arena) unsafe.Pointer {
	if t != 0 && uint32(t>>mem.AddressBits) != a.tag.Load() {
		panic(staleHandle{a})
	}
	return mem.Pointer(uintptr(t % (1 << mem.AddressBits)))
}

// staleHandle is the panic of a Get. It is worded only when printed, which lets Get be inlined.
type staleHandle struct{ arena *Arena }

func (s staleHandle) Error() string {
	who := report.Allocator(kind, s.arena.Stats().Name)
	if !s.arena.isOpen() {
		return who + ": Get of a handle after the arena was closed"
	}
	return who + ": Get of a handle from another arena, or from before a Reset"
}

// Ref is a handle to a T in an arena: 8 bytes, comparable, and free of Go pointers. It can be stored
// off-heap, and the collector does not scan a Go map or slice of them. The zero Ref is nil. It holds an
// address, so it means nothing to another process: do not save one.
type Ref[T any] struct {
	of [0]*T //nolint:unused // forbids conversion to a Ref of another type
	at tagged
}

// NewRef is [New], but returns a handle.
func NewRef[T any](a *Arena) (Ref[T], error) {
	return inline(func() (Ref[T], error) {
		if accepted((*T)(nil)) {
			if p, ok := a.bump(sizeOf[T](), alignOf[T]()); ok {
				return Ref[T]{at: a.tagAddress(p)}, nil
			}
		}
		p, err := newSlow[T](a)
		return refTo(a, p), err
	})
}

// Get returns the T, or nil for a nil Ref. It panics if a is not the arena that made r, or has been
// Reset or closed since; the check compares a 16-bit tag. Many goroutines may call Get, also beside
// those that allocate.
func (r Ref[T]) Get(a *Arena) *T { return (*T)(r.at.pointer(a)) }

// IsNil reports whether r is the zero Ref.
func (r Ref[T]) IsNil() bool { return r.at == 0 }

// An AtomicRef is to a [Ref] what an [atomic.Pointer] is to a pointer, in 8 bytes that may live off-heap. A goroutine
// that loads a Ref sees all that was written before it was stored, so a structure can be read while it is built.
// The zero value is nil. An AtomicRef must not be copied after first use.
type AtomicRef[T any] struct {
	_  [0]*T // forbids conversion to an AtomicRef of another type
	at atomic.Uint64
}

// Load returns the Ref that x holds.
func (x *AtomicRef[T]) Load() Ref[T] { return Ref[T]{at: tagged(x.at.Load())} }

// Store puts r in x.
func (x *AtomicRef[T]) Store(r Ref[T]) { x.at.Store(uint64(r.at)) }

// CompareAndSwap puts new in x if x holds old, and reports whether it did.
func (x *AtomicRef[T]) CompareAndSwap(old, new Ref[T]) bool {
	return x.at.CompareAndSwap(uint64(old.at), uint64(new.at))
}

// SliceRef is to a []T what [Ref] is to a *T, in 16 bytes. The zero SliceRef is nil.
type SliceRef[T any] struct {
	first Ref[T]
	len   int
}

// NewSliceRef allocates len zero elements and returns a handle to them.
func NewSliceRef[T any](a *Arena, len int) (SliceRef[T], error) {
	return inline(func() (SliceRef[T], error) {
		if accepted((*T)(nil)) && inBounds[T](len, len) {
			if p, ok := a.bump(uintptr(len)*sizeOf[T](), alignOf[T]()); ok {
				return SliceRef[T]{Ref[T]{at: a.tagAddress(p)}, len}, nil
			}
		}
		s, err := makeSliceSlow[T](a, len, len)
		return SliceRef[T]{refTo(a, unsafe.SliceData(s)), cap(s)}, err
	})
}

// Get returns the slice, or nil for a nil SliceRef. It panics when [Ref.Get] would.
func (r SliceRef[T]) Get(a *Arena) []T { return unsafe.Slice((*T)(r.first.at.pointer(a)), r.len) }

// Len is the length of the slice.
func (r SliceRef[T]) Len() int { return r.len }

// StringRef is to a string what [SliceRef] is to a slice, in 16 bytes, so that a struct in an arena can have
// text. The zero StringRef is "". Handles to two copies of one string are not equal.
type StringRef struct{ bytes SliceRef[byte] }

// NewStringRef copies s into the arena, and returns a handle to the copy.
func NewStringRef(a *Arena, s string) (StringRef, error) {
	return inline(func() (StringRef, error) {
		b, err := a.Allocate(len(s))
		copy(b, s)
		return StringRef{SliceRef[byte]{refTo(a, unsafe.SliceData(b)), len(b)}}, err
	})
}

// Get returns the string without a copy, so like that of [CopyString] it is valid only until Reset or Close.
// It panics when [Ref.Get] would.
func (r StringRef) Get(a *Arena) string { return unsafe.String(r.bytes.first.Get(a), r.bytes.len) }

// Len is the length of the string.
func (r StringRef) Len() int { return r.bytes.len }
