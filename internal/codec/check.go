package codec

import "time"

// check reads n values as values does, and refuses the same bytes, but builds no string, slice or pointer. Any other part
// that takes memory it decodes, and throws away. Its err is a refusal, with the path.
func (d *decoder) check(s *shape, n int) bool {
	if s.flat {
		d.at += n * s.size
		return true
	}
	for i := range n {
		for j := range s.steps {
			st, ok := &s.steps[j], true
			switch st.op {
			case opNumbers:
				d.at += st.size
			case opBools:
				ok = areBools(d.next(st.size))
			case opString:
				var length uint64
				if length, ok = d.uvarint(); length > uint64(d.textLeft) {
					return false
				}
				d.at, d.textLeft = d.at+int(length), d.textLeft-int(length)
			case opTime:
				ok = d.time(new(time.Time))
			case opPointer:
				mark := d.next(1)[0]
				ok = mark == 0 || mark == 1 && d.checkDeeper(st.shape.parts[0], 1)
			case opSlice:
				mark, end, valid := d.sliceMark()
				ok = valid && (mark == 0 || d.checkDeeper(st.shape.parts[0], mark-1)) && (end == 0 || end == d.at)
			case opArray:
				ok = d.check(st.shape.parts[0], st.shape.length)
			case opBlank:
				ok = d.next(1)[0] == 0
			default:
				ok = d.values(st.shape, st.shape.heap.New(1), 1)
			}
			if !ok {
				return d.err != nil && d.fail(st.within(i, d.err))
			}
		}
	}
	return true
}

func (d *decoder) checkDeeper(s *shape, n uint64) bool {
	ok := d.enter(n, s.minBytes) && d.check(s, int(n))
	d.depth--
	return ok
}
