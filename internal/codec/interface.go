package codec

import (
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// An interface is a byte for its dynamic type, and then the value. The byte is a place in builtins, or codeByID.
// The types of JSON are first, and have a shorter way here and in json.go, which gives the same bytes as their plans.
const (
	codeNil = iota
	codeString
	codeFloat
	codeBool
	codeObject
	codeList

	codeByID = 255 // the id of a registered type follows
	idBytes  = 8
)

var errUnknownType = report.Invalid("an interface holds a type that is not registered, or that has changed; " +
	"call offheap.RegisterType before you load or read it")

// words are the two of an any.
type words struct{ typ, data unsafe.Pointer }

func wordsOf(v *any) *words { return (*words)(unsafe.Pointer(v)) }

// load reads the interface at p.
func (s *shape) load(p unsafe.Pointer) any {
	if s.isAny {
		return *(*any)(p)
	}
	return reflect.NewAt(s.typ, p).Elem().Interface()
}

// open finds the type and the address of what is in an interface that is not nil. A converter gets the
// address of a copy, since a value in an interface is shared, and may be in read-only memory.
func open(v *any) (*dynamic, unsafe.Pointer, error) {
	switch t := dynamicOf(*v); {
	case t == nil:
		return nil, nil, report.Invalid(fmt.Sprintf("the type %v is not registered; pass a value of it to offheap.RegisterType", reflect.TypeOf(*v)))
	case t.methods:
		copied := newVariable(t.shape)
		copied.Set(reflect.ValueOf(*v))
		return t, copied.at, nil
	case t.direct:
		return t, noescape(unsafe.Pointer(&wordsOf(v).data)), nil
	default:
		return t, wordsOf(v).data, nil
	}
}

// dynamic writes what is in an interface. Its first byte is reserved.
func (e *encoder) dynamic(v any) bool {
	switch v := v.(type) {
	case nil:
		e.byte(codeNil)
		return true
	case string:
		e.byte(codeString)
		return e.reserve(1) && e.string(v)
	case float64:
		if e.byte(codeFloat); !e.reserve(8) {
			return false
		}
		binary.LittleEndian.PutUint64(e.next(8), math.Float64bits(v))
		return true
	case bool:
		if e.byte(codeBool); !e.reserve(1) {
			return false
		}
		e.byte(*(*byte)(unsafe.Pointer(&v)))
		return true
	case map[string]any:
		e.byte(codeObject)
		return e.reserve(1) && e.object(v)
	case []any:
		e.byte(codeList)
		return e.reserve(1) && e.list(v)
	}
	return e.byPlan(v)
}

func (e *encoder) byPlan(v any) bool {
	t, value, err := open(&v)
	if err != nil {
		return e.fail(err)
	}
	if e.byte(t.code); t.code != codeByID {
		return e.reserve(t.minBytes) && e.values(t.shape, value, 1)
	}
	if !e.enter(idBytes + t.minBytes) { // it is a level, since such values can nest without a pointer
		return false
	}
	binary.LittleEndian.PutUint64(e.next(idBytes), t.id)
	ok := e.values(t.shape, value, 1)
	e.depth--
	return ok
}

// interfaceAt reads an interface into p.
func (d *decoder) interfaceAt(s *shape, p unsafe.Pointer) bool {
	switch v, ok := d.dynamic(); {
	case !ok || v == nil:
		return ok
	case s.isAny:
		*(*any)(p) = v
	case reflect.TypeOf(v).Implements(s.typ):
		reflect.NewAt(s.typ, p).Elem().Set(reflect.ValueOf(v))
	default:
		return d.fail(report.Invalid(fmt.Sprintf("a stored %T is not a %v; give it the methods, or give the field an interface that it has", v, s.typ)))
	}
	return true
}

func (d *decoder) dynamic() (v any, ok bool) {
	switch code := d.next(1)[0]; {
	case code == codeNil:
		return nil, true
	case code == codeString && d.reserve(1):
		return d.boxedString()
	case code == codeFloat && d.reserve(8):
		return d.boxedFloat(), true
	case code == codeBool && d.reserve(1):
		b := d.next(1)[0]
		return b == 1, b <= 1
	case code == codeObject && d.reserve(1):
		return d.object()
	case code == codeList && d.reserve(1):
		return d.list()
	case int(code) <= len(builtins()): // which also refuses one of those above that has no bytes left
		return d.byPlan(builtins()[code-1])
	case code != codeByID || !d.enter(1, idBytes):
		return nil, false
	}
	t := find(&registered.byID, binary.LittleEndian.Uint64(d.next(idBytes)))
	if t == nil {
		return nil, d.fail(errUnknownType)
	}
	v, ok = d.byPlan(t)
	d.depth--
	return v, ok
}

func (d *decoder) byPlan(t *dynamic) (v any, ok bool) {
	if !d.reserve(t.minBytes) {
		return nil, false
	}
	value := t.heap.New(1)
	if ok = d.values(t.shape, value, 1); t.direct {
		value = *(*unsafe.Pointer)(value)
	}
	*wordsOf(&v) = words{t.word, value}
	return v, ok
}
