package integration

import (
	"encoding/binary"
	"flag"
	"math/rand/v2"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/sys"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

var soak = flag.Duration("soak", 0, "run TestSoak this long, and check that memory levels off")

// TestSoak uses the three allocators, a cache and a map at once. Without -soak it only checks their bytes, for a second.
func TestSoak(t *testing.T) {
	const periods = 15
	all := openAll("soak", 0)
	table := Must(offheap.NewMap[[2]int, []byte](offheap.MapOptions{Name: "soak", Limit: 256 * miB}))
	var lengths [4][10_000]int // of each worker's values in the table, or 0
	var operations atomic.Int64
	var slices [20_000]atomic.Pointer[[]byte]
	var objects [100_000]atomic.Pointer[[64]byte]
	expect := func(ok bool) {
		if !ok {
			t.Error("a wrong byte, or an unexpected error")
		}
	}
	stamp := func(b []byte, value byte) []byte {
		expect(Filled(b, 0))
		Fill(b, value)
		return b
	}

	step := func(random *rand.Rand, largest int) {
		size := func() int { return 1 + random.IntN(1<<random.IntN(largest)) }
		i := random.IntN(len(slices))
		b := stamp(Must(all.heap.Allocate(size())), byte(i))
		if old := slices[i].Swap(&b); old != nil {
			expect(Filled(*old, byte(i)) && all.heap.Free(*old) == nil)
		}

		i = random.IntN(len(objects))
		if old := objects[i].Swap((*[64]byte)(stamp(Must(all.pool.Allocate())[:], byte(i)))); old != nil {
			expect(Filled(old[:], byte(i)) && all.pool.Free(old) == nil)
		}

		a := Must(arena.NewArena(arena.Options{Concurrent: i%2 == 0}))
		key := binary.LittleEndian.AppendUint32(nil, random.Uint32N(1<<random.IntN(20)))
		value := stamp(Must(a.Allocate(min(size(), 1<<20))), key[0])
		got, _ := all.cache.Get(Must(a.Allocate(size()))[:0], key)
		expect(Filled(got, key[0]) && all.cache.SetWithTTL(key, value, time.Duration(size())*time.Millisecond) == nil)
		expect(a.Close() == nil)
		operations.Add(1)
	}

	// Only its worker writes a key, so the table must have exactly what that wrote last.
	stepTable := func(random *rand.Rand, worker, largest int) {
		i := random.IntN(len(lengths[worker]))
		key, length := [2]int{worker, i}, &lengths[worker][i]
		got, ok := table.Get(key)
		expect(ok == (*length > 0) && len(got) == *length && Filled(got, byte(i+*length)))
		if *length = random.IntN(1 << random.IntN(min(largest, 17))); *length == 0 {
			expect(table.Delete(key) == ok)
		} else {
			expect(table.Set(key, stamp(make([]byte, *length), byte(i+*length))) == nil)
		}
	}

	var readings []sys.Memory
	file := filepath.Join(TempDir(t), "table") // a buffer would add its own address space to the readings
	for period := range periods {
		deadline := time.Now().Add(max(*soak, time.Second) / periods)
		Parallel(4, func(worker int) {
			random := rand.New(rand.NewPCG(uint64(period), uint64(worker)))
			for n := 0; time.Now().Before(deadline) && !t.Failed(); n++ {
				largest := []int{19, 10, 15}[period%3] // sizes shift, and come back
				step(random, largest)
				stepTable(random, worker, largest)
				if worker == 0 && n%50_000 == 0 {
					expect(all.cache.Resize(offheap.Size(16+random.IntN(200))*miB) == nil)
				}
			}
		})
		if period%2 == 1 { // the same entries, in other memory
			Must(table.SaveFile(t.Context(), file, ""))
			Must(table.LoadFile(t.Context(), file, ""))
		}
		if *soak > 0 {
			require.NoError(t, all.cache.Resize(16*miB))
			r := Memory(t)
			readings = append(readings, r)
			t.Logf("%d steps: %v resident, %v of address space, %d mappings",
				operations.Load(), offheap.Size(r.Resident), offheap.Size(r.AddressSpace), r.Mappings)
		}
	}
	all.close(t)
	require.NoError(t, table.Close())
	require.NoError(t, core.CheckPages())
	if *soak > 0 {
		early, late := readings[6], readings[12] // at the same sizes
		assert.Less(t, late.Resident, early.Resident*11/10)
		assert.Less(t, late.AddressSpace, early.AddressSpace+256<<20)
		assert.Less(t, late.Mappings, early.Mappings+20)
	}
}
