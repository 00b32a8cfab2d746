package codec

import "unsafe"

// Most projections want only numbers, bools and strings, and as they are stored. Those are picked straight from the
// encoding, in half the time that it takes to rewrite and decode them.

// A pick copies one field out of an encoding, or passes a part of it.
type pick struct {
	op           op     // opNumbers, opBools or opString for a field; opPointer for one that is cut; opNone for a part to skip
	offset, size int    // of the field in the projection
	skipped      *shape // for opNone
	within       int    // for opPointer: so many picks follow for what it points to
}

// picksFor is nil if a conversion takes more than picks. They end with the last field that it needs.
func picksFor(c *conversion) []pick {
	picks, _ := appendPicks(nil, c, 0)
	for len(picks) > 0 && picks[len(picks)-1].op == opNone {
		picks = picks[:len(picks)-1]
	}
	return picks
}

// appendPicks lays a conversion flat, for a value at an offset. It is false if that takes more than picks.
func appendPicks(picks []pick, c *conversion, offset int) (_ []pick, ok bool) {
	switch {
	case c.action == drop:
		return append(picks, pick{skipped: c.from}), true
	case c.action == keep:
		for _, st := range c.to.steps {
			if st.op != opNumbers && st.op != opBools && st.op != opString {
				return nil, false
			}
			picks = append(picks, pick{op: st.op, offset: offset + st.offset, size: st.size})
		}
		return picks, true
	case c.action == cutPointer:
		mark := len(picks)
		if picks, ok = appendPicks(append(picks, pick{op: opPointer}), c.parts[1].conversion, offset); ok {
			picks[mark].within = len(picks) - mark - 1
		}
		return picks, ok
	case c.action != byParts || !c.to.isStruct():
		return nil, false
	}
	for _, p := range c.parts {
		if picks, ok = appendPicks(picks, p.conversion, offset+p.offset); !ok {
			return nil, false
		}
	}
	return picks, true
}

// pickFrom fills the zero value at p from the one at src[at:]. Its strings point into src until their total is known,
// and may still do so if this fails.
func pickFrom(picks []pick, src []byte, at int, p unsafe.Pointer) bool {
	text := 0
	for i := 0; i < len(picks); i++ {
		f, start := &picks[i], at
		switch field := unsafe.Add(p, f.offset); {
		case f.op == opNone:
			var k skipper
			k.src, k.jumps = src, true
			at = k.skip(f.skipped, 1, at)
		case uint(at) >= uint(len(src)):
			return false
		case f.op == opString:
			n := int(src[at])
			if start++; n >= 0x80 {
				n, start = countAt(src, at)
			}
			if at = start + min(n, maxBytes+1); n > 0 && at <= len(src) {
				*(*string)(field), text = unsafe.String(&src[start], n), text+n
			}
		case f.op == opPointer:
			if at++; src[start] == 0 {
				i += f.within
			}
		default:
			if at += f.size; at > len(src) || f.op == opBools && !areBools(src[start:at]) {
				return false
			}
			move(view(field, f.size), src[start:at])
		}
	}
	if at > len(src) || text == 0 {
		return at <= len(src)
	}
	var d decoder
	d.textLeft = text
	for i := range picks {
		if picks[i].op != opString {
			continue
		}
		if s := (*string)(unsafe.Add(p, picks[i].offset)); *s != "" {
			own := d.room(len(*s))
			copy(own, *s)
			*s = stringOf(own)
		}
	}
	return true
}
