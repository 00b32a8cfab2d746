package offheap

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/front"
	. "github.com/arena/arena/internal/testenv"
)

// churn allocates, frees a third and checks the rest, three times. The last time the system is well.
func churn(t *testing.T, ok func(error) bool, heal func(), f *front.Front, allocate func(i int) ([]byte, error)) {
	t.Helper()
	var kept [][]byte
	for round := range 3 {
		if round == 2 {
			heal()
		}
		var all [][]byte
		for i := range 600 {
			if b, err := allocate(i); ok(err) {
				b = b[:min(len(b), 20_000)]
				require.True(t, Filled(b, 0))
				Fill(b, 7)
				all = append(all, b)
			}
		}
		kept = append(kept, all[:len(all)/3]...)
		for _, b := range all[len(all)/3:] {
			require.NoError(t, f.Free(addressOf(b), len(b)))
		}
		f.Trim()
		Trim()
		require.NoError(t, f.Check())
		for _, b := range kept {
			require.True(t, Filled(b, 7))
		}
	}
}

func TestHeapSurvivesSystemFaults(t *testing.T) {
	Faults(t, func(ok func(error) bool, heal func()) {
		h, err := NewHeap(HeapOptions{})
		if !ok(err) {
			heal()
			h = Must(NewHeap(HeapOptions{}))
		}
		churn(t, ok, heal, h.front, func(i int) ([]byte, error) {
			if i == 599 {
				return h.Allocate(66 << 20)
			}
			return h.Allocate(8 << (i % 17))
		})
		require.NoError(t, h.Close())
	})
}

func TestPoolSurvivesSystemFaults(t *testing.T) {
	Faults(t, func(ok func(error) bool, heal func()) {
		p, err := NewPool[[1000]byte](PoolOptions{InitialCount: 100, GrowCount: 70_000})
		if !ok(err) {
			heal()
			p = Must(NewPool[[1000]byte](PoolOptions{}))
		}
		churn(t, ok, heal, p.front, func(int) ([]byte, error) {
			o, err := p.Allocate()
			if err != nil {
				return nil, err
			}
			return o[:], nil
		})
		require.NoError(t, p.Close())
	})
}
