package logs

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

func TestTheHeapsRootIsTheFirstDue(t *testing.T) {
	const segments = 60
	sp, random := Must(space.New()), rand.New(rand.NewPCG(1, 0))
	defer sp.Destroy()
	sp.Extend(segments)
	sp.SetLimit(segments, 0)
	var hand space.Hand
	require.NoError(t, sp.Fill(&hand, segments))
	var l Logs
	l.Init(sp, NewBoard(1, 1<<20), 0)
	var ids []space.ID
	for hand.Len() > 0 {
		ids = append(ids, hand.Pop(sp.Memory))
		l.record(ids[len(ids)-1]).sweepAt = clock.Never
	}

	for range 20_000 {
		id := ids[random.IntN(segments)]
		if l.root != 0 && random.IntN(8) == 0 {
			id = l.root
		}
		switch r := l.record(id); {
		case r.due() != none && random.IntN(2) == 0:
			l.unlist(id)
			r.grade, r.sweepAt = 0, clock.Never
		case random.IntN(10) == 0:
			l.hasten(id, min(r.grade+1, grades-1), r.sweepAt)
		default:
			l.hasten(id, r.grade, min(r.sweepAt, clock.Instant(random.IntN(200)-100)))
		}
		least := none
		for _, id := range ids {
			least = min(least, l.record(id).due())
		}
		if first := l.First(Due, least); (first == 0) != (least == none) || first != 0 && l.record(first).due() != least {
			t.Fatalf("segment %d is first, but the least key is %d", first, least)
		}
	}
}
