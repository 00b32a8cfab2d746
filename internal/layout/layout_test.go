package layout

import (
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
)

func TestPointersAreFoundAtAnyDepthAndNamed(t *testing.T) {
	type inner struct{ Tags [2]struct{ M map[int]int } }
	type outer struct {
		N  int
		In inner
	}
	for range 2 { // the second result is a remembered one
		for text, err := range map[string]error{
			"layout.outer.In.Tags[0].M is of type map[int]int": Check[outer](),
			"time.Time.loc is of type *time.Location":          Check[time.Time](),
			".v is of type unsafe.Pointer":                     Check[atomic.Pointer[int]](),
			"*int":                                             Check[*int](),
			"string":                                           Check[string](),
			"[]uint8":                                          Check[[]byte](),
			"chan int":                                         Check[chan int](),
			"func()":                                           Check[func()](),
			"error":                                            Check[error](),
			"unsafe.Pointer":                                   Check[unsafe.Pointer](),
		} {
			require.ErrorIs(t, err, report.ErrPointers)
			require.ErrorContains(t, err, text)
		}
	}
	assert.False(t, Accepted((*outer)(nil)))
}

func TestPointerFreeTypesPass(t *testing.T) {
	assert.NoError(t, Check[atomic.Int64]())
	assert.True(t, Accepted((*atomic.Int64)(nil)))
	assert.NoError(t, Check[[0]*int]())
	assert.NoError(t, Check[[4][0]string]())
	assert.NoError(t, Check[struct {
		A uintptr
		B complex128
		C time.Duration
	}]())
}
