package codec

import (
	"cmp"
	"unsafe"
)

// measure refuses a value that has a cycle or is too long. It walks a shared part once, so its time goes with the
// value's memory and not with its encoding. Slices that only overlap count as different parts, and maxBytes bounds
// the work on those. It counts each varint as one byte, and no zone or id, so the encoder still has the last word.
func measure(root *shape, p unsafe.Pointer) (size int, err error) {
	m := measurer{sizes: map[target]int{}}
	err = m.row(root, p, 1)
	return m.total, err
}

type measurer struct {
	total, depth int
	work         int            // steps so far, without those of the targets in sizes
	sizes        map[target]int // of the targets that took muchWork
	ancestor     target         // the last on the way here at a depth that is a power of two, which a cycle meets again
}

// A target is what a pointer, a slice, a map or an interface leads to.
type target struct {
	op    op
	shape *shape // of the map, or else of the n values
	at    unsafe.Pointer
	n     int
}

// muchWork bounds the steps that are repeated for a shared target, and keeps sizes small beside the value.
const muchWork = 16

func (m *measurer) add(n int) error {
	if m.total += n; m.total > maxBytes {
		return errLong
	}
	return nil
}

// row adds all the bytes of n values that lie in a row.
func (m *measurer) row(s *shape, first unsafe.Pointer, n int) error {
	if err := m.add(times(n, s.minBytes)); err != nil {
		return err
	}
	return m.values(s, first, n)
}

// values adds what they have beyond their minBytes.
func (m *measurer) values(s *shape, first unsafe.Pointer, n int) (err error) {
	if s.fixed || s.flat {
		return nil
	}
	for i := range n {
		m.work += len(s.steps)
		for _, st := range s.steps {
			switch p := unsafe.Add(first, i*s.size+st.offset); st.op {
			case opString:
				err = m.add(len(*(*string)(p)))
			case opMethods, opCodec:
				err = m.converted(st.shape, p)
			case opPointer:
				err = m.follow(target{opPointer, st.shape.parts[0], *(*unsafe.Pointer)(p), 1}, nil)
			case opSlice:
				err = m.follow(target{opSlice, st.shape.parts[0], (*sliceHeader)(p).data, (*sliceHeader)(p).len}, nil)
			case opMap, opObject:
				err = m.follow(target{opMap, st.shape, *(*unsafe.Pointer)(p), 1}, nil)
			case opInterface:
				err = m.dynamic(st.shape.load(p))
			case opArray:
				err = m.values(st.shape.parts[0], p, st.shape.length)
			}
			if err != nil {
				return st.within(i, err)
			}
		}
	}
	return nil
}

func (m *measurer) converted(s *shape, p unsafe.Pointer) error {
	own, _, err := s.marshal(nil, p)
	if err != nil {
		return err
	}
	m.work += len(own) / 64 // about a step's time
	return m.add(len(own))
}

func (m *measurer) dynamic(v any) error {
	if v == nil {
		return nil
	}
	switch t, value, err := open(&v); {
	case err != nil:
		return err
	case t.code != codeByID:
		return m.row(t.shape, value, 1)
	default:
		return m.follow(target{opInterface, t.shape, wordsOf(&v).data, 1}, value)
	}
}

// follow adds a target. The value of an interface is given too, since it may not be at the target's address.
func (m *measurer) follow(t target, value unsafe.Pointer) error {
	if t.at == nil {
		return nil
	}
	if t == m.ancestor || m.depth == maxDepth {
		return errDeep
	}
	if size, known := m.sizes[t]; known {
		return m.add(size)
	}
	total, work, ancestor := m.total, m.work, m.ancestor
	if m.depth++; m.depth&(m.depth-1) == 0 {
		m.ancestor = t
	}
	err := m.contents(t, value)
	m.depth, m.ancestor = m.depth-1, ancestor
	if m.work-work >= muchWork {
		m.sizes[t], m.work = m.total-total, work
	}
	return err
}

func (m *measurer) contents(t target, value unsafe.Pointer) error {
	s := t.shape
	if t.op != opMap {
		return m.row(s, cmp.Or(value, t.at), t.n)
	}
	scratch := s.openMap(t.at)
	for walk := scratch.whole.MapRange(); scratch.next(walk); m.work++ {
		if err := m.row(s.parts[0], scratch.key.at, 1); err != nil {
			return under("[key]", err)
		}
		if err := m.row(s.parts[1], scratch.value.at, 1); err != nil {
			return underKey(scratch.key.Value, err)
		}
	}
	s.closeMap(scratch)
	return nil
}
