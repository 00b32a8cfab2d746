package codec

import (
	"reflect"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

func TestLocksComeBackUnlocked(t *testing.T) {
	type own sync.Mutex
	type value struct {
		sync.RWMutex
		N       int
		defined own
		pending sync.WaitGroup
		shared  *sync.Mutex
		stripes [2]sync.Mutex
		byKey   map[int]*sync.RWMutex
	}
	fresh := func() *value { return &value{N: 7, shared: new(sync.Mutex), byKey: map[int]*sync.RWMutex{1: {}}} }
	held := fresh()
	held.RLock()
	held.pending.Add(1)
	for _, lock := range []sync.Locker{(*sync.Mutex)(&held.defined), held.shared, &held.stripes[1], held.byKey[1]} {
		lock.Lock()
	}
	assert.Equal(t, fresh(), roundTrip(held))
	assert.False(t, NewBare[struct{ sync.Mutex }]().IsMemory())
}

func TestATaggedFieldIsLeftOutOrRenamed(t *testing.T) {
	type before struct{ Name string }
	type after struct {
		Done  chan int `offheap:"-"`
		Title string   `json:"title" offheap:"Name"`
		count int      `offheap:"-"`
		mu    sync.Mutex
	}
	assert.Equal(t, &after{Title: "a"}, roundTrip(&after{make(chan int), "a", 1, sync.Mutex{}}))
	assert.Equal(t, fingerprint[before](), fingerprint[after]())
}

func TestATagThatIsNotOneNameIsRefused(t *testing.T) {
	type twice struct {
		A int
		B int `offheap:"A"`
	}
	type options struct {
		A int `offheap:"-,omitempty"`
	}
	type spaced struct {
		A int `offheap:"A B"`
	}
	malformed := reflect.StructOf([]reflect.StructField{{Name: "A", Type: timeType, Tag: `json:"a" offheap: "-"`}})
	_, ofKey := NewKeys[twice]()
	_, ofPlain := NewPlain[spaced]()
	for want, err := range map[string]error{
		`codec.twice.B and A would both be stored as "A"`:     NewBinary[twice]().Err(),
		`codec.options[].A has the tag offheap:"-,omitempty"`: NewBinary[[]options]().Err(),
		".A has the malformed tag":                            Err(newFormat(malformed, rules{})),
		"codec.twice.B and A":                                 ofKey,
		`codec.spaced.A has the tag offheap:"A B"`:            ofPlain,
	} {
		require.ErrorIs(t, err, report.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
}
