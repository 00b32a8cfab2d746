package codec

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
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

func TestAMethodsFailureIsAnError(t *testing.T) {
	codec := NewBinary[[]sloppy]()
	dst, refused := codec.Append([]byte("dst"), []sloppy{{hook: func() {}}})
	assert.Equal(t, "dst", string(dst))
	v, damaged := codec.Decode(Must(codec.Append(nil, []sloppy{{bytes: []byte("a")}, {bytes: []byte("!")}})))
	assert.Nil(t, v)
	for _, err := range []error{refused, damaged} {
		require.ErrorIs(t, err, errMethod)
		require.ErrorIs(t, err, report.ErrInvalid)
		require.ErrorContains(t, err, "codec.sloppy")
	}
	require.ErrorContains(t, Err(codec.Decode(Must(codec.Append(nil, []sloppy{{}})))), "index out of range")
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

type byValue struct{ N int }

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
type published struct{ N int }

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
	assert.Contains(t, string(Must(NewBinary[[1]published]().Append(nil, [1]published{}))), "true")
}
