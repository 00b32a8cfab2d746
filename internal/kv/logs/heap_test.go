package logs

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
	. "github.com/arena/arena/internal/testenv"
)

func TestTheHeapsRootIsTheFirstDue(t *testing.T) {
	const segments = 60
	sp, random := Must(space.New(space.Growth{First: 16})), rand.New(rand.NewPCG(1, 0))
	defer sp.Destroy()
	sp.Extend(segments)
	sp.SetLimit(segments, 0)
	var local space.LocalList
	require.NoError(t, sp.Fill(&local, segments))
	var l Logs
	l.Init(sp, newGlobal(1), 0)
	var ids []space.ID
	for local.Len() > 0 {
		ids = append(ids, local.Pop(sp.Memory))
		l.record(ids[len(ids)-1]).sweepAt = entry.Never
	}

	for range 20_000 {
		id := ids[random.IntN(segments)]
		if l.root != 0 && random.IntN(8) == 0 {
			id = l.root
		}
		switch r := l.record(id); {
		case r.due() != none && random.IntN(2) == 0:
			l.removeFromHeap(id)
			r.grade, r.sweepAt = 0, entry.Never
		case random.IntN(10) == 0:
			l.moveUp(id, min(r.grade+1, l.grading.Steps), r.sweepAt)
		default:
			l.moveUp(id, r.grade, min(r.sweepAt, entry.Instant(random.IntN(200)-100)))
		}
		least := none
		for _, id := range ids {
			least = min(least, l.record(id).due())
		}
		if first := l.First(Due, least); (first == 0) != (least == none) || first != 0 && l.record(first).due() != least {
			t.Fatalf("segment %d is first, but the least rank is %d", first, least)
		}
	}
}
