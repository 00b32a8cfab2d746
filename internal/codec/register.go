package codec

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// registered has what the program has registered. Nothing ever leaves it.
var registered struct {
	mu     sync.Mutex   // is held to write
	codecs []*converter // is replaced, and never changed
	byName sync.Map     // of *dynamic, like the next two
	byType sync.Map
	byID   sync.Map

	once     sync.Once
	builtins []*dynamic
}

// currentRules has the codecs that are registered by now.
func currentRules() rules {
	registered.mu.Lock()
	defer registered.mu.Unlock()
	return rules{codecs: registered.codecs}
}

// RegisterCodec is offheap.RegisterCodec.
func RegisterCodec[I any](encode func(dst []byte, v I) ([]byte, error), decode func(src []byte, into I) error) error {
	takes := reflect.TypeFor[I]()
	if takes.Kind() != reflect.Interface && (takes.Kind() != reflect.Pointer || takes.Name() != "") {
		return report.Invalid(fmt.Sprintf("the functions take a %v; they must take an interface, or a pointer such as *%[1]v", takes))
	}
	if encode == nil || decode == nil {
		return report.Invalid("a function is nil")
	}
	c := &converter{
		label: "codec", takes: takes, user: *(*unsafe.Pointer)(unsafe.Pointer(&decode)),
		encode: func(room []byte, v any) ([]byte, error) { return encode(room, v.(I)) },
		decode: func(src []byte, into any) error { return decode(src, into.(I)) },
	}
	registered.mu.Lock()
	defer registered.mu.Unlock()
	codecs := slices.DeleteFunc(slices.Clone(registered.codecs), func(old *converter) bool { return old.takes == takes })
	at := 0 // those for one type come first, and then those for interfaces, the latest first
	for takes.Kind() == reflect.Interface && at < len(codecs) && codecs[at].takes.Kind() == reflect.Pointer {
		at++
	}
	registered.codecs = slices.Insert(codecs, at, c)
	return nil
}

// covers reports whether a codec stores a t. It passes over a struct that may only have the methods of a field
// which it embeds, since those know nothing of its other fields. An empty field is just a mark, and does not count.
func (c *converter) covers(t reflect.Type) bool {
	fits := func(t reflect.Type) bool { return t.AssignableTo(c.takes) }
	lends := func(f reflect.StructField) bool {
		return f.Anonymous && f.Type.Size() > 0 && (fits(f.Type) || fits(reflect.PointerTo(f.Type)))
	}
	return fits(reflect.PointerTo(t)) && (c.takes.Kind() == reflect.Pointer || t.Kind() != reflect.Struct || !slices.ContainsFunc(declaredFields(t), lends))
}

// A dynamic is a type that may stand in an interface.
type dynamic struct {
	*shape
	format *format
	name   string
	code   byte           // its place in builtins, or codeByID
	id     uint64         // covers its name and its shape, so it means the same in every process
	word   unsafe.Pointer // the type's word in an any
	direct bool           // an interface has the value itself, which is one pointer, and not its address
}

func newDynamic(t reflect.Type, r rules) (*dynamic, error) {
	f, err := newFormat(t, r)
	if err != nil {
		return nil, err
	}
	sample := reflect.Zero(t).Interface()
	zero := wordsOf(&sample)
	d := &dynamic{shape: f.root, format: f, name: nameOf(t), code: codeByID, word: zero.typ, direct: zero.data == nil}
	d.id = hash(fmt.Sprintf("%s %016x", d.name, f.fingerprint))
	return d, nil
}

// builtins need no registration. Their places are in the format, and count from 1. Those of JSON are found first.
func builtins() []*dynamic {
	registered.once.Do(makeBuiltins) // and not at start-up, in every program
	return registered.builtins
}

func makeBuiltins() {
	for i, sample := range []any{
		"", float64(0), false, map[string]any(nil), []any(nil), json.Number(""),
		int64(0), int(0), int8(0), int16(0), int32(0), uint(0), uint8(0), uint16(0), uint32(0), uint64(0), uintptr(0),
		float32(0), complex64(0), complex128(0), []byte(nil), []string(nil), map[string]string(nil), time.Time{}, time.Duration(0),
	} {
		d, _ := newDynamic(reflect.TypeOf(sample), rules{}) // it refuses none of them
		d.code, registered.builtins = byte(i+1), append(registered.builtins, d)
	}
}

// dynamicOf is nil if v's type is not registered.
func dynamicOf(v any) *dynamic {
	for _, d := range builtins() {
		if d.word == wordsOf(&v).typ {
			return d
		}
	}
	return find(&registered.byType, reflect.TypeOf(v))
}

// registeredTypes lists those of RegisterType, by name.
func registeredTypes() (all []*dynamic) {
	for _, d := range registered.byName.Range {
		all = append(all, d.(*dynamic))
	}
	slices.SortFunc(all, func(a, b *dynamic) int { return strings.Compare(a.name, b.name) })
	return all
}

func find[K comparable](in *sync.Map, key K) *dynamic {
	found, _ := in.Load(key)
	d, _ := found.(*dynamic)
	return d
}

// RegisterType is offheap.RegisterType, for one type.
func RegisterType(sample any) error {
	if sample == nil {
		return report.Invalid("a sample is nil, which has no type")
	}
	registered.mu.Lock()
	defer registered.mu.Unlock()
	if dynamicOf(sample) != nil {
		return nil
	}
	d, err := newDynamic(reflect.TypeOf(sample), rules{codecs: registered.codecs})
	if err != nil {
		return err
	}
	if _, taken := registered.byName.LoadOrStore(d.name, d); taken {
		return report.Invalid(fmt.Sprintf("another type is registered as %s; rename one of them", d.name))
	}
	registered.byID.Store(d.id, d) // before a write can find it
	registered.byType.Store(d.typ, d)
	return nil
}
