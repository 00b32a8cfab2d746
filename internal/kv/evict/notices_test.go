package evict

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/arena/arena/internal/kv/entry"
)

func TestEntriesThatNewShardsHaveNoRoomForAreToldOf(t *testing.T) {
	const written = 10_000
	r, listeners, told := open(t, 4*miB), new(Listeners), 0
	defer runtime.KeepAlive(listeners)
	r.fill(0, written, 1000, entry.Never)
	before, gone := r.Count().Entries, r.notices()
	r.Listen(listeners, func(_, _ []byte, _ bool) { told++ })
	r.reshard(40, gone) // without the room that Resize would make first
	gone.tell()
	assert.Positive(t, told)
	assert.EqualValues(t, before-r.Count().Entries, told)
}
