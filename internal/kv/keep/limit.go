package keep

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/index"
)

// fitLimit brings a store within a limit that is below its space's, with so many segments free, and reports whether it could.
// It moves no entry if the limit allows as many shards as the store has, and has room for all that it holds. The caller
// holds ResizeMu.
func (st *store) fitLimit(maxBytes int64, free int) bool {
	entries, bytes := st.Count()
	if bytes > maxBytes {
		return false
	}
	limit := kv.SegmentsIn(maxBytes)
	excess := func() int {
		_, used, _ := st.Space.Count()
		return used + free - limit
	}
	// A shard wastes up to three segments: its open one, an index page and a directory. So fewer may be all it takes.
	for n := min(mostShards(maxBytes), len(st.Shards().List)); n > 0 && entries < int64(n)*index.SafeKeys; n /= 2 {
		if n < len(st.Shards().List) {
			st.stopWrites(func() { st.reshard(n) })
		}
		if excess() <= 0 || excess() > 3*n {
			break
		}
	}
	if excess() > 0 {
		return false
	}
	surplus, kept := st.Space.Surplus(limit)
	if surplus != nil {
		if st.stopWrites(func() { st.extend(1) }); st.Space.AddShort(limit - kept) {
			st.Release(surplus...)
		}
	}
	held, _, _ := st.Space.Count()
	return held <= limit
}
