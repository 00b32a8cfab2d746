package codec

import "unsafe"

// measure refuses a value that has a cycle or is too long. It walks a shared part once, so its time goes with the
// value's memory and not with its encoding. Slices that only overlap count as different parts, and maxBytes bounds
// the work on those. It counts each varint as one byte, so the encoder still has the last word.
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

// A target is what a pointer, a slice or a map leads to.
type target struct {
	holder *shape
	at     unsafe.Pointer
	n      int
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
			case opAppender, opMarshaler:
				err = m.byMethod(st.shape, p)
			case opPointer, opMap:
				err = m.follow(target{st.shape, *(*unsafe.Pointer)(p), 1})
			case opSlice:
				err = m.follow(target{st.shape, (*sliceHeader)(p).data, (*sliceHeader)(p).len})
			case opArray:
				err = m.values(st.shape.parts[0], p, st.shape.typ.Len())
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *measurer) byMethod(s *shape, p unsafe.Pointer) error {
	own, err := s.marshal(nil, p)
	if err != nil {
		return err
	}
	m.work += len(own) / 64 // about a step's time
	return m.add(len(own))
}

func (m *measurer) follow(t target) error {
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
	err := m.contents(t)
	m.depth, m.ancestor = m.depth-1, ancestor
	if m.work-work >= muchWork {
		m.sizes[t], m.work = m.total-total, work
	}
	return err
}

func (m *measurer) contents(t target) (err error) {
	s := t.holder
	if s.op != opMap {
		return m.row(s.parts[0], t.at, t.n)
	}
	scratch := s.openMap(t.at)
	for walk := scratch.whole.MapRange(); err == nil && scratch.next(walk); m.work++ {
		if err = m.row(s.parts[0], scratch.key.at, 1); err == nil {
			err = m.row(s.parts[1], scratch.value.at, 1)
		}
	}
	s.closeMap(scratch)
	return err
}
