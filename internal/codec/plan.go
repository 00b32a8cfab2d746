package codec

import (
	"reflect"
	"slices"
)

// An op is a way to store a value. docs/snapshots.md gives the bytes of each.
type op uint8

const (
	opNone op = iota
	opNumbers
	opBools
	opString
	opTime
	opLocation
	opMethods // by the type's own, unless the value is zero
	opCodec   // by a registered one. Version 1 stored a type by its methods in this way
	opInterface
	opPointer
	opSlice
	opMap
	opArray
	opStruct // no step has it: the steps of its fields stand in its place
	opBlank  // a struct with memory, but none in a stored field. It has a byte, or a count could claim any memory

	// Only steps have these.
	opObject // a map[string]any
	opDrop   // a field that version 1 stored, and that now comes back zero
)

// A step stores one part of a value.
type step struct {
	op           op
	offset, size int
	shape        *shape // of that part. Of neighbouring numbers or bools, which are one step, it is the first's
	path         string // to that part, for an error
}

// A plan is the steps for a shape, with nested structs laid flat, so that to run it takes no reflection.
//
//	minBytes > 0 if size > 0, so no count can claim memory without bytes
type plan struct {
	steps    []step
	size     int
	minBytes int  // the bytes of a value whose strings, slices, maps, pointers and interfaces are empty
	flat     bool // its memory is its encoding, and any bytes are a value
	fixed    bool // it has only numbers, bools and times
	methods  bool // a converter gets an address inside it
	isAny    bool // it is an interface without methods
	exact    bool // values that are not == never come back ==
	ready    bool

	// For opMethods.
	runs    []run // its memory without padding
	guarded bool  // it has a lock or an atomic
}

// times is n*each, but at most maxBytes+1. It cannot overflow, since each is a minBytes or the sum of two.
func times(n, each int) int { return min(min(n, maxBytes+1)*each, maxBytes+1) }

// makePlan follows structs and arrays only, which cannot be recursive.
func (s *shape) makePlan() {
	if s.ready {
		return
	}
	s.plan = plan{size: int(s.typ.Size()), fixed: true, exact: s.isExact(), ready: true}
	whole := step{op: s.op, size: s.size, shape: s}
	switch s.op {
	case opStruct, opBlank:
		for i, f := range s.fields {
			s.include(s.parts[i], 1)
			steps := s.parts[i].steps
			if f.dropped {
				steps = []step{{op: opDrop, shape: s.parts[i]}}
			}
			for _, st := range steps {
				st.offset, st.path = st.offset+int(f.Offset), f.path+st.path
				s.addStep(st)
			}
		}
		if s.op == opBlank {
			s.addStep(whole)
			s.minBytes++
		}
	case opArray:
		element := s.parts[0]
		s.include(element, s.length)
		if element.isRun() {
			whole.op, whole.shape = element.steps[0].op, element.steps[0].shape
		}
		if s.minBytes > 0 {
			s.addStep(whole)
		}
	case opNumbers, opBools:
		s.steps, s.minBytes = []step{whole}, s.size
	case opTime:
		s.steps, s.minBytes = []step{whole}, timeBytes
	case opMethods:
		s.runs, s.guarded = runsOf(s.typ, rules{byKind: true}, true), isGuarded(s.typ)
		fallthrough
	case opCodec:
		s.steps, s.minBytes, s.fixed, s.methods = []step{whole}, 1, false, true
	case opMap:
		if s.isObject() {
			whole.op = opObject
		}
		fallthrough
	default:
		s.steps, s.minBytes, s.fixed = []step{whole}, 1, false
	}
	s.isAny = s.op == opInterface && s.typ.NumMethod() == 0
	s.flat = s.minBytes == 0 || s.isRun() && s.steps[0].op == opNumbers && (littleEndian || s.steps[0].shape.size == 1)
}

// isExact leaves the parts of a struct or an array to include.
func (s *shape) isExact() bool {
	switch s.op {
	case opNumbers, opBools, opString, opArray:
		return true
	case opPointer:
		return s.typ.Elem().Size() > 0 // or else the copies may have one address
	case opStruct:
		return !slices.ContainsFunc(rules{byKind: true}.fieldsOf(s.typ), func(f field) bool { return f.dropped })
	}
	return false
}

// include counts n values of a part that lies in the value's own memory.
func (p *plan) include(part *shape, n int) {
	part.makePlan()
	p.minBytes = min(p.minBytes+times(n, part.minBytes), maxBytes+1)
	p.fixed = p.fixed && part.fixed
	p.exact = p.exact && part.exact
	p.methods = p.methods || part.methods
}

// isRun reports whether all of the memory is one step of numbers or of bools.
func (p *plan) isRun() bool {
	return len(p.steps) == 1 && p.steps[0].size == p.size && (p.steps[0].op == opNumbers || p.steps[0].op == opBools)
}

// addStep joins neighbouring numbers, or bools. A big-endian machine joins only those of one type.
func (p *plan) addStep(next step) {
	if n := len(p.steps) - 1; n >= 0 && (next.op == opNumbers || next.op == opBools) {
		if last := &p.steps[n]; last.op == next.op && last.offset+last.size == next.offset && (littleEndian || last.shape == next.shape) {
			last.size += next.size
			return
		}
	}
	p.steps = append(p.steps, next)
}

// swap turns a step's numbers from big-endian to little-endian, or back.
func (st *step) swap(numbers []byte) {
	width := st.shape.size
	if kind := st.shape.typ.Kind(); kind == reflect.Complex64 || kind == reflect.Complex128 {
		width /= 2
	}
	for ; len(numbers) > 0; numbers = numbers[width:] {
		slices.Reverse(numbers[:width])
	}
}
