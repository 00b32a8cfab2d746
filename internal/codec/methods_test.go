package codec

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

var errMethod = errors.New("the method failed")

// A sloppy keeps the bytes that it is given, and checks nothing. Only its methods could store it.
type sloppy struct {
	bytes []byte
	hook  func()
}

func (s *sloppy) MarshalBinary() ([]byte, error) {
	if s.hook != nil {
		return nil, errMethod
	}
	return s.bytes, nil
}

func (s *sloppy) UnmarshalBinary(b []byte) error {
	if s.bytes = b; b[0] == '!' {
		return errMethod
	}
	return nil
}

// An inward points into itself, and its AppendBinary writes over all the room that it can reach.
type inward struct {
	room [4]byte
	used []byte
}

func (v inward) AppendBinary(dst []byte) ([]byte, error) {
	Fill(dst[:cap(dst)], 0xee)
	return append(dst[:0], v.used...), nil
}

func (v *inward) UnmarshalBinary(b []byte) error {
	v.used = append(v.room[:0], b...)
	return nil
}

func TestMethodsCannotReachWhatIsNotTheirs(t *testing.T) {
	type value struct {
		Own, Long sloppy
		Text      string
		In        inward
		ByKey     map[int]inward
	}
	long := bytes.Repeat([]byte("long"), 5000)
	original := value{sloppy{bytes: []byte("own")}, sloppy{bytes: long}, "text", inward{used: []byte("in")},
		map[int]inward{1: {used: []byte("one")}, 2: {used: long}, 3: {used: []byte("two")}}}
	codec := NewBinary[value]()
	encoded := Must(codec.Append(make([]byte, 0, 1<<16), original))
	copied := Must(codec.Decode(encoded))
	clear(encoded)
	clear(copied.Long.bytes[:cap(copied.Long.bytes)])
	original.In.used = []byte("another")
	Must(codec.Decode(Must(codec.Append(nil, original))))
	assert.Equal(t, "own text in one two", strings.Join([]string{
		string(copied.Own.bytes), copied.Text, string(copied.In.used), string(copied.ByKey[1].used), string(copied.ByKey[3].used)}, " "))
	assert.Equal(t, long, copied.ByKey[2].used)
}

func TestAValueThatItsMethodsCannotWriteOrReadIsRefused(t *testing.T) {
	codec := NewBinary[[]sloppy]()
	dst, unwritten := codec.Append([]byte("dst"), []sloppy{{}, {hook: func() {}}})
	assert.Equal(t, "dst", string(dst))
	unread := Err(codec.Append(nil, []sloppy{{bytes: []byte("a")}, {bytes: []byte("!")}}))
	v, damaged := codec.Decode(withFingerprint(codec.format, unhex("01 02 02 21")))
	assert.Nil(t, v)
	for want, err := range map[string]error{
		"[]codec.sloppy[1]: invalid argument: marshal a codec.sloppy":                   unwritten,
		"[]codec.sloppy[1]: invalid argument: a codec.sloppy cannot read what it wrote": unread,
		"unmarshal a codec.sloppy": damaged,
	} {
		require.ErrorIs(t, err, errMethod)
		require.ErrorIs(t, err, report.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	require.ErrorContains(t, refusalOfValue(sloppy{bytes: []byte{}}), "index out of range")
	require.ErrorContains(t, refusalOfValue(counted{bytes: []byte{}}), "nil pointer")
}

func TestAZeroValueComesBackZeroWhateverItsMethodsMakeOfIt(t *testing.T) {
	type value struct {
		Policy x509.OID
		Panics counted
		Sign   signed
		Others []sloppy
	}
	comesBack(t, value{Others: make([]sloppy, 2)}, value{Policy: Must(x509.ParseOID("2.5.29"))})
	assert.Equal(t, unhex("00 00"), Must(NewBare[folded]().Append(nil, folded(strings.Repeat("a", 2))[:0])))
}

// A signed has a sentinel for its sign.
type signed struct {
	sign *int
	abs  int64
}

var negative = new(int)

func (s signed) GobEncode() ([]byte, error) {
	if s.sign == negative {
		s.abs = -s.abs
	}
	return strconv.AppendInt(nil, s.abs, 10), nil
}

func (s *signed) GobDecode(b []byte) (err error) {
	if s.abs, err = strconv.ParseInt(string(b), 10, 63); s.abs < 0 {
		s.sign, s.abs = negative, -s.abs
	}
	return err
}

// A gobbed has methods that fail, which shows whether they are used.
type gobbed[T any] struct {
	hidden T
	Shown  *int
}

func (gobbed[T]) GobEncode() ([]byte, error) { return nil, errMethod }
func (*gobbed[T]) GobDecode([]byte) error    { return errMethod }

func TestGobMethodsCountOnlyBesideAnUnexportedPointer(t *testing.T) {
	type embedding struct {
		signed
		N int
	}
	copied := roundTrip(embedding{signed{negative, 250}, 1})
	assert.True(t, copied == embedding{signed{negative, 250}, 1})

	n := new(int)
	require.ErrorIs(t, refusalOfValue(gobbed[*int]{Shown: n}), errMethod)
	require.ErrorIs(t, refusalOfValue(gobbed[[1]struct{ P *int }]{Shown: n}), errMethod)
	comesBack(t, gobbed[[]int]{[]int{1}, n})
	comesBack(t, gobbed[time.Time]{time.Unix(1, 0), n})
	comesBack(t, gobbed[signed]{signed{negative, 1}, n})
}

// A wire's methods leave out Payer.
type wire[T any] struct {
	mu           sync.Mutex //nolint:unused // it is not stored, so it does not count as unexported
	Payee, Payer string
	Extra        T
}

func (w *wire[T]) MarshalBinary() ([]byte, error) { return []byte(w.Payee), nil }

func (w *wire[T]) UnmarshalBinary(b []byte) error {
	w.Payee = string(b)
	return nil
}

func keepsPayer[T any]() bool { return roundTrip(&wire[T]{Payee: "a", Payer: "b"}).Payer == "b" }

type wires struct{ Next *wire[wires] }

// The rule for a looped asks about a wire, and that for the wire about a looped.
type looped struct {
	Wire   wire[[]looped]
	hidden *int
}

func (*looped) GobEncode() ([]byte, error) { return nil, errMethod }
func (*looped) GobDecode([]byte) error     { return errMethod }

func TestRulesThatAskAboutEachOtherEnd(t *testing.T) {
	require.ErrorIs(t, refusalOfValue(&looped{hidden: new(int)}), errMethod)
}

// A guarded takes its own lock.
type guarded struct {
	mu sync.Mutex
	n  byte
}

func (g *guarded) MarshalBinary() ([]byte, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return []byte{g.n}, nil
}

func (g *guarded) UnmarshalBinary(b []byte) error {
	g.n = b[0]
	return nil
}

// A torn looks zero and is not, as a guarded value may while a writer is at work.
type torn struct{ guarded }

var notZero *torn

func (v *torn) MarshalBinary() ([]byte, error) {
	if v == notZero {
		return []byte{7}, nil
	}
	return nil, nil // which UnmarshalBinary cannot read
}

func (v *torn) UnmarshalBinary(b []byte) error { return v.guarded.UnmarshalBinary(b) }

func TestAGuardedValueIsZeroOnlyIfItsMethodsAgree(t *testing.T) {
	notZero = new(torn)
	assert.EqualValues(t, 7, roundTrip(notZero).n)
	comesBack(t, new(torn))
}

func TestAValueWhoseMethodsLockItMayChangeMeanwhileWithoutARace(t *testing.T) {
	g, codec := &guarded{n: 1}, NewBinary[*guarded]()
	defer Repeat(func(int) {
		g.mu.Lock()
		g.n += 2
		g.mu.Unlock()
	})()
	for range 1000 {
		require.EqualValues(t, 1, Must(codec.Decode(Must(codec.Append(nil, g)))).n%2)
	}
}

func TestAStructOfExportedFieldsIsStoredByThemIfTheyCanBe(t *testing.T) {
	assert.True(t, keepsPayer[int]())
	assert.True(t, keepsPayer[map[netip.Addr]*big.Int]())
	assert.True(t, keepsPayer[sloppy](), "its func is behind methods")
	assert.True(t, keepsPayer[wires]())
	assert.True(t, keepsPayer[struct {
		F func() `offheap:"-"`
	}]())
	assert.False(t, keepsPayer[any]())
	assert.False(t, keepsPayer[[]struct{ P *chan int }]())
	assert.False(t, keepsPayer[*message]())
}

func TestPromotedMethodsDropNoField(t *testing.T) {
	type event struct {
		time.Time
		Name string
	}
	type peer struct {
		netip.Addr
		Port int
	}
	type link struct {
		*url.URL
		Title string
	}
	type outer struct {
		peer
		N int
	}
	type generic[T any] struct {
		sloppy
		Value T
	}
	p := peer{netip.IPv6Loopback(), 80}
	comesBack(t, event{time.Unix(1, 2), "name"})
	comesBack(t, p)
	comesBack(t, link{nil, "none"}, link{&url.URL{Scheme: "https", Host: "example.com"}, "title"})
	comesBack(t, outer{p, 1})
	comesBack(t, struct{ peer }{p})
	comesBack(t, generic[int]{sloppy{bytes: []byte("a")}, 1})
	comesBack(t, halfOwn{p.Addr, 1})
	require.ErrorContains(t, NewBinary[generic[func()]]().Err(), ".Value is a func")
}

type byValue struct{ n int }

func (byValue) MarshalBinary() ([]byte, error) { return nil, nil }
func (byValue) UnmarshalBinary([]byte) error   { return nil }

func TestAMethodThatCouldFillOnlyACopyDoesNotCount(t *testing.T) { comesBack(t, byValue{7}) }

// A halfOwn has a promoted MarshalBinary.
type halfOwn struct {
	netip.Addr
	N int
}

func (*halfOwn) UnmarshalBinary([]byte) error { return errMethod }

// These two declare their own methods, beside a promoted AppendBinary. Only those could store them.
type (
	overriding struct {
		time.Time
		Name string
		_    chan int
		Hook func()
	}
	genericOverriding[T any] struct {
		netip.Addr
		Name string
		Hook func(T)
	}
)

func (v overriding) MarshalBinary() ([]byte, error)           { return []byte(v.Name), nil }
func (v genericOverriding[T]) MarshalBinary() ([]byte, error) { return []byte(v.Name), nil }

func (v *overriding) UnmarshalBinary(b []byte) error {
	v.Name = string(b)
	return nil
}

func (v *genericOverriding[T]) UnmarshalBinary(b []byte) error {
	v.Name = string(b)
	return nil
}

func TestDeclaredMethodsCountBesideAnEmbeddedField(t *testing.T) {
	comesBack(t, overriding{Name: "name"})
	comesBack(t, genericOverriding[int]{Name: "name"})
}

// A published hands its address to others, as a method that locks it or starts a goroutine may.
type published struct{ n int }

var lastPublished *published

func (p *published) MarshalBinary() ([]byte, error) {
	lastPublished = p
	frame := growStack(1000)
	return fmt.Append(frame[:0], lastPublished == p), nil
}

func (*published) UnmarshalBinary([]byte) error { return nil }

func growStack(depth int) (frame [1024]byte) {
	if depth > 0 {
		frame = growStack(depth - 1)
	}
	return frame
}

func TestAMethodsReceiverDoesNotMoveWithTheStack(t *testing.T) {
	assert.Contains(t, string(Must(NewBinary[[1]published]().Append(nil, [1]published{{1}}))), "true")
}
