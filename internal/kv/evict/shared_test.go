package evict

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
	. "github.com/arena/arena/internal/testenv"
)

// BenchmarkShared bounds how far Sets of new keys scale. Three things are common to all shards: the
// space's lock, roomMu's count of readers, and the Global's counters. For each it reports for how many
// picoseconds a byte written occupies it, and so how many cores at one core's speed would saturate it.
//
// Uses are counted on one goroutine, and each is priced as if another core had made the one before.
func BenchmarkShared(b *testing.B) {
	if runtime.GOMAXPROCS(0) < 2 {
		b.Skip("it needs two cores")
	}
	line := handOver()
	hold := contendedHold(b) + 3*line // the lock's own line, the extent's and the record's
	for _, evicting := range []bool{false, true} {
		for _, size := range []int{100, 1000, 16_000} {
			b.Run(fmt.Sprintf("evicting=%v/size=%d", evicting, size), func(b *testing.B) {
				used := timeSets(b, size, evicting)
				b.ReportMetric(line, "ns/line")
				b.ReportMetric(hold, "ns/hold")
				for name, busy := range map[string]float64{"space": used.space * hold, "roomMu": used.roomMu * line, "global": used.global * line} {
					if b.ReportMetric(1000*busy/float64(b.N*size), name+"-ps/B"); busy > 0 {
						b.ReportMetric(float64(b.Elapsed())/busy, name+"-cores")
					}
				}
			})
		}
	}
}

type uses struct{ space, roomMu, global float64 }

// timeSets times b.N Sets into a cache that has all its shards, and counts what they use.
func timeSets(b *testing.B, size int, evicting bool) (used uses) {
	const maxBytes = 320 * miB
	r := open(b, maxBytes)
	w := write{Input: entry.Input{Value: make([]byte, size), Expiry: entry.Never}}
	global, next, batch := r.config.Load().global, 0, maxBytes*3/4/(size+20)
	sets := func(n int) { // Cache.set, with a count
		for range n {
			next++
			w.Key = append(w.Key[:0], keyOf(next)...)
			w.hash = r.store.Hash(w.Key)
			s := r.config.Load().shardFor(w.hash)
			s.Index.PrefetchToWrite(w.hash)
			if _, need := r.trySet(&w, nil, nil, r.notices()); need > 0 {
				Must(r.setSlow(&w, nil, need, r.notices()))
				used.roomMu += 2 // in and out
			}
		}
	}
	b.StopTimer()
	if evicting {
		sets(2 * batch)
	}
	used = uses{}
	b.ResetTimer()
	for left := b.N; left > 0; left -= batch {
		if !evicting {
			r.Clear()
		}
		_, _, locks := r.store.Space.Count()
		before := global.queueStats()
		b.StartTimer()
		sets(min(left, batch))
		b.StopTimer()
		_, _, locksAfter := r.store.Space.Count()
		used.space += float64(locksAfter - locks - 1)
		// A segment advances the clock, takes a number, joins a queue, and leaves it unless the queues have grown.
		after, segments := global.queueStats(), float64(min(left, batch)*w.Size())/space.SegmentSize
		used.global += 4*segments - float64(after.Probation+after.Main-before.Probation-before.Main)/space.SegmentCost
	}
	return used
}

// handOver is the nanoseconds in which a cache line that one core has written reaches the next writer.
func handOver() float64 {
	const turns = 1_000_000
	turn, began := new(atomic.Int64), time.Now()
	Parallel(2, func(worker int) {
		for mine := int64(worker); mine < turns; mine += 2 {
			for !turn.CompareAndSwap(mine, mine+1) {
			}
		}
	})
	return float64(time.Since(began)) / turns
}

// contendedHold is the nanoseconds for each taking of the space's lock, when two cores do nothing else.
func contendedHold(b *testing.B) float64 {
	r, began := open(b, 320*miB), time.Now()
	Parallel(2, func(int) {
		var local space.LocalList
		for range 500_000 {
			if err := r.store.Space.Fill(&local, 1); err != nil {
				b.Error(err)
			}
			r.store.Space.FreeAll(&local)
		}
	})
	_, _, locks := r.store.Space.Count()
	return float64(time.Since(began)) / float64(locks)
}
