package codec

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
)

// To load a struct that has changed, and to read some fields of one, are one job: to read a stored shape as another.
//
//  1. The stored shape is that of a Go type, or is parsed from a snapshot's description (parse.go).
//  2. A matcher walks it beside the reader's shape, pairs their fields by name, and makes a conversion for each pair of
//     shapes that it meets. What can never be converted, it refuses here. docs/values.md has the rules.
//  3. For each value, a rewriter follows the conversions, and makes the bytes that the reader's shape would have
//     (rewrite.go). It skips over the parts that it keeps or drops whole (skip.go).
//  4. A Load checks those bytes and stores them (stored.go), and a projection decodes them (project.go). The simplest
//     projections take a shorter way (pick.go).
//
// So the decoder knows nothing of all this, and a Load builds no Go value to convert one.

// An action is what a conversion does.
type action uint8

const (
	byParts    action = iota // both are structs, arrays, pointers, slices, maps or interfaces, and a part may differ
	keep                     // both have the same bytes
	resize                   // a number gets another width or sign
	addPointer               // a T becomes a *T
	cutPointer               // a *T becomes a T; its parts are by the mark: for nil, and for one that is set
	add                      // nothing is stored, so the value is zero
	drop                     // the reader has no use for it
	dropIfZero               // nor has it asked to lose anything
)

// A conversion says how one shape is read as another. Those of recursive shapes form a cycle.
type conversion struct {
	action   action
	from, to *shape // from is nil for an add, and to for a drop
	parts    []part

	// A struct's parts are its stored fields in order, with its new ones among them.
	order  []int // the parts that give the reader's fields, in its order; nil if that is their own
	needed int   // the parts after so many are all dropped

	numbers [2]number // for a resize: from and to

	name string // for a drop: the field's

	// For an add.
	zero     []byte
	zeroText int
}

type part struct {
	*conversion
	path   string // from the whole to it, for an error
	offset int    // of a field in the reader's struct
}

// A purpose is why shapes are matched.
type purpose uint8

const (
	toLoad purpose = iota
	toLoadLeniently
	toProject // both shapes are of Go types, and no value may be refused
)

type matcher struct {
	purpose     purpose
	typesDiffer bool // an interface may hold a type that has changed
	conversions map[[2]*shape]*conversion
	work        int
	gone        []string // the fields that it has dropped, each with the struct that lacks it
}

// maxWork bounds the matcher's time, memory and stack, whatever a description says. A pair of shapes costs pairWork,
// and 1 for each part. A Kubernetes Pod needs a hundredth of it.
const (
	maxWork  = 1 << 18
	pairWork = 4
)

var errManyParts = errors.New("the types have too many parts to be compared")

func newMatcher(p purpose) *matcher {
	return &matcher{purpose: p, conversions: map[[2]*shape]*conversion{}}
}

func (m *matcher) spend(on *shape) error {
	if m.work += pairWork + len(on.parts); m.work > maxWork {
		return errManyParts
	}
	return nil
}

// match makes the conversion for a pair. After an error, the others that it has made may be unfinished.
func (m *matcher) match(from, to *shape) (*conversion, error) {
	if c := m.conversions[[2]*shape{from, to}]; c != nil {
		return c, nil // if it is still being made it is no keep, which costs only time
	}
	c := &conversion{from: from, to: to}
	m.conversions[[2]*shape{from, to}] = c
	var err error
	if from == nil {
		c.action = add
		if c.zero, c.zeroText, err = to.zeroValue(); err != nil {
			return nil, withAdvice(err, "it would be zero, so make it a pointer, or let its codec store that")
		}
		return c, nil
	}
	if err = m.spend(from); err != nil {
		return nil, err
	}
	switch {
	case from.isStruct() && to.isStruct():
		err = m.matchFields(c)
	case m.sameKind(from, to):
		err = m.matchElements(c)
	case from.isCuttable():
		c.action = cutPointer
		err = cmp.Or(m.addPart(c, nil, to, field{}), m.addPart(c, from.parts[0], to, field{}))
	case to.isCuttable():
		c.action, err = addPointer, m.addPart(c, from, to.parts[0], field{})
	case from.op == opNumbers && to.op == opNumbers && m.resizes(numberOf(from), numberOf(to)):
		c.action, c.numbers = resize, [2]number{numberOf(from), numberOf(to)}
	default:
		err = fmt.Errorf("a stored %v cannot be read as %v; %s", from, to, m.purpose.advice(from, to))
	}
	unchanged := c.order == nil && !slices.ContainsFunc(c.parts, func(p part) bool { return p.action != keep })
	if c.action == byParts && unchanged && (from.op != opInterface || !m.typesDiffer) || from.isEmpty() && to.isEmpty() {
		c.action = keep
	}
	return c, err
}

// isCuttable reports whether s is a pointer that leads to something else at last, as a "type P *P" does not.
func (s *shape) isCuttable() bool {
	for n := range 100 {
		if s.op != opPointer {
			return n > 0
		}
		s = s.parts[0]
	}
	return false
}

func (m *matcher) addPart(c *conversion, from, to *shape, f field) error {
	next, err := m.match(from, to)
	if err != nil {
		return under(f.path, err)
	}
	c.parts = append(c.parts, part{next, f.path, int(f.Offset)})
	return nil
}

// sameKind compares two shapes without their parts. A type that a converter stores may have another name or other
// fields than it had, but not both. A Load checks that an interface can hold each value, and a projection cannot.
func (m *matcher) sameKind(from, to *shape) bool {
	switch {
	case from.op != to.op:
		return false
	case m.purpose == toProject && to.converter != nil:
		return from.typ == to.typ
	case m.purpose == toProject && to.op == opInterface:
		return from.typ.Implements(to.typ)
	}
	return from.label == to.label || to.fieldsHash != "" && from.fieldsHash == to.fieldsHash
}

// same is nil if two shapes have the same bytes and names throughout. Otherwise it says where they differ.
func (m *matcher) same(from, to *shape, met map[[2]*shape]bool) error {
	if met[[2]*shape{from, to}] {
		return nil
	}
	met[[2]*shape{from, to}] = true
	if !m.sameKind(from, to) || len(from.parts) != len(to.parts) {
		return fmt.Errorf("a stored %v cannot be read as %v", from, to)
	}
	err := m.spend(from)
	for i := 0; i < len(to.parts) && err == nil; i++ {
		if err = m.same(from.parts[i], to.parts[i], met); err != nil {
			return under(to.fields[i].path, err)
		}
	}
	return err
}

// matchElements is for shapes of one kind. A map's keys stay as they are, since two that differ might become one.
func (m *matcher) matchElements(c *conversion) error {
	if c.to.op == opMap {
		if err := m.same(c.from.parts[0], c.to.parts[0], map[[2]*shape]bool{}); err != nil {
			return under("[key]", withAdvice(err, "a map's keys are not converted, so give them the stored type"))
		}
	}
	if last := len(c.to.parts) - 1; last >= 0 {
		return m.addPart(c, c.from.parts[last], c.to.parts[last], c.to.fields[last])
	}
	return nil
}

// matchFields pairs the fields of two structs by name. A new one follows the field that the reader has before it, so that
// it takes no reordering.
func (m *matcher) matchFields(c *conversion) error {
	stored, names := c.from.names(), c.to.names()
	order := make([]int, len(names))
	// take adds the reader's j'th field, unless from is nil, and then the new ones that come next.
	take := func(j int, from *shape) (err error) {
		for ; err == nil && j < len(names) && (from != nil || !slices.Contains(stored, names[j])); j, from = j+1, nil {
			to, f := c.to.member(j)
			if from == nil && names[j] != blank {
				err = m.checkNew(c.from, to, f)
			}
			if err == nil {
				err = m.addPart(c, from, to, f)
			}
			order[j], c.needed = len(c.parts)-1, len(c.parts)
		}
		return err
	}
	err := take(0, nil)
	for i := 0; i < len(stored) && err == nil; i++ {
		from, _ := c.from.member(i)
		if j := slices.Index(names, stored[i]); j >= 0 {
			err = take(j, from)
		} else if !from.isEmpty() {
			gone := &conversion{action: drop, from: from, name: shorten(stored[i])}
			if m.purpose == toLoad {
				gone.action = dropIfZero
			}
			c.parts = append(c.parts, part{conversion: gone, path: "." + gone.name})
			m.gone = append(m.gone, cmp.Or(c.to.typ.Name(), c.to.spell(1))+"."+gone.name)
		}
	}
	if !slices.IsSorted(order) {
		c.order = order
	}
	return err
}

// checkNew is nil if a field that the stored struct lacks may be zero.
func (m *matcher) checkNew(stored, to *shape, f field) error {
	switch {
	case m.purpose == toProject:
		return under(f.path, fmt.Errorf("no field is stored under the name %s in %v%s", f.stored, stored, whereIs(f.stored, stored.typ)))
	case m.purpose == toLoad && !f.IsExported():
		return under(f.path, fmt.Errorf("this unexported %v is not in the stored %v, and its package may never leave it zero; "+
			"if zero will do, set MapOptions.Lenient", to, stored))
	}
	return nil
}

// A number is a kind of integer or float. That of a complex one is neither.
type number struct {
	bits                   int
	integer, signed, float bool
}

func numberOf(s *shape) number {
	kind := s.typ.Kind()
	return number{8 * s.size, kind <= reflect.Uintptr, kind <= reflect.Int64, kind == reflect.Float32 || kind == reflect.Float64}
}

// resizes reports whether one number is read as another. A Load checks that each integer fits, and a projection cannot.
func (m *matcher) resizes(from, to number) bool {
	if !from.integer || !to.integer {
		return from.float && to.float && from.bits < to.bits
	}
	return m.purpose != toProject || from == to || from.bits < to.bits && (to.signed || !from.signed)
}
