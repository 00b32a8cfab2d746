package evict

import "github.com/arena/arena/internal/kv/index"

// A Load splits index pages ahead of time, but the entries may never come. So the pages that are still sparse are merged
// again when the Load ends, and before anything is evicted.

// presize splits the index for so many entries, or as many as fit.
func (c *Cache) presize(entries float64) {
	have, bytes := c.store.Count()
	entrySize := float64(bytes)/float64(max(have, 1)) + index.BytesPerEntry
	c.presizeMu.Lock()
	defer c.presizeMu.Unlock()
	c.presized.Store(true)
	c.store.SplitPages(min(entries, float64(c.config.Load().maxBytes)/entrySize))
}

// undoPresize merges pages as far as Sets would not have split them, and reports whether it may have freed
// any. It does so once for each presize.
func (c *Cache) undoPresize() bool {
	if !c.presized.Load() {
		return false
	}
	c.presizeMu.Lock()
	defer c.presizeMu.Unlock()
	if c.presized.Load() {
		c.store.MergePages(index.SplitAt)
		c.presized.Store(false)
	}
	return true
}
