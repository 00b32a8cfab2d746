package evict

import (
	"encoding/binary"
	"sync/atomic"
	"weak"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
)

// An entry leaves under its shard's lock, and its room may be reused at once. But a listener may do anything, so it runs
// under no lock. Each call that can remove entries therefore has notices, to which expel copies them, and tells the
// listeners once it has let go of every lock, segment and flight. A call that may remove any number goes in steps.

// Listeners is a list that only grows. Its head has no function.
//
// The cache's user holds the head, and the cache refers to it weakly. The registry holds the cache, so a function that
// refers to the user would otherwise keep that from ever being found dropped.
type Listeners struct {
	f    func(key, value []byte, expired bool)
	next atomic.Pointer[Listeners]
}

// Listen adds a function to the cache's one list, which the caller keeps alive during every call on the cache.
func (c *Cache) Listen(head *Listeners, f func(key, value []byte, expired bool)) {
	for last, added := head, (&Listeners{f: f}); !last.next.CompareAndSwap(nil, added); {
		last = last.next.Load()
	}
	ref := weak.Make(head)
	c.listeners.Store(&ref)
}

// notices are the entries that one call has removed, and has yet to tell of.
type notices struct {
	cache   *Cache
	b       *kv.Buffer // for each a noticeHeader, the key and the value; nil if there are none
	inSteps bool       // a shrink will stop to tell of them, once they are full
}

// noticeHeader is 4 bytes of value length, 2 of key length, and 1 for the reason.
const noticeHeader = 7

// stepBytes bounds the notices of a shrink, but for the last segment or extent that it has cleaned. Trim goes by extents,
// which are as large.
const stepBytes = 2 << 20

func (n *notices) wanted() bool { return n.cache.listeners.Load() != nil }

func (n *notices) full() bool { return n.inSteps && n.b != nil && len(n.b.Bytes) >= stepBytes }

// add is for the holder of the entry's lock.
func (n *notices) add(m space.Memory, e *entry.Entry, why reason) {
	if n.b == nil {
		n.b = kv.NewBuffer()
		n.b.Bytes = n.b.Bytes[:0]
	}
	sys.Prefetch(m.Address(e.At), min(2*e.Size(), 4096)/64+1) // with the next entry, which is likely to follow
	b := binary.LittleEndian.AppendUint32(n.b.Bytes, uint32(e.ValueLen))
	b = append(binary.LittleEndian.AppendUint16(b, uint16(e.KeyLen)), byte(why))
	n.b.Bytes = e.Append(b, m, seqlock.Locked, e.HeaderLen, e.KeyLen+e.ValueLen)
}

// repeat calls step until there is no more to do, and tells the listeners after each. Their panics do not end it.
func (n *notices) repeat(step func() (more bool)) {
	more := step()
	if !more && n.b == nil {
		return
	}
	finish(func() {
		for n.tell(); more; n.tell() {
			more = false // if the step itself panics
			more = step()
		}
	})
}

// tell calls every listener with every entry, even if some calls panic.
func (n *notices) tell() {
	if n.b != nil {
		n.tellAll()
	}
}

func (n *notices) tellAll() {
	b, spare, first := n.b, kv.NewBuffer(), n.cache.listeners.Load().Value().next.Load()
	n.b = nil
	rest, next := b.Bytes, first // both move on before a call, so that none is made twice
	finish(func() {
		for len(rest) > 0 {
			keyLen, why := int(binary.LittleEndian.Uint16(rest[4:])), reason(rest[6])
			size := keyLen + int(binary.LittleEndian.Uint32(rest))
			l, bytes := next, rest[noticeHeader:][:size]
			if next = l.next.Load(); next == nil {
				rest, next = rest[noticeHeader+size:], first
			} else {
				spare.Bytes = append(spare.Bytes[:0], bytes...) // so that it cannot change what the next one gets
				bytes = spare.Bytes
			}
			l.f(bytes[:keyLen:keyLen], bytes[keyLen:size:size], why == expired)
		}
	})
	spare.Free()
	b.Free()
}

// finish runs work to its end. If a listener interrupts it, by a panic or by runtime.Goexit, work is called again, and
// must go on from there. The first panic then goes on with its own stack, and later ones are dropped.
func finish(work func()) {
	done := false
	defer resume(work, &done)
	work()
	done = true
}

func resume(work func(), done *bool) {
	if !*done {
		defer resume(work, done) // a Goexit cannot be recovered from, so each one deepens the stack
	}
	for !*done {
		func() {
			defer func() { _ = recover() }()
			work()
			*done = true
		}()
	}
}
