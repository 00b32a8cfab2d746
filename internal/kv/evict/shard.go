package evict

import (
	"sync/atomic"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/evict/policy"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// A shard is one of the store's, with what the cache adds to it. The same lock guards that, and its methods too are
// called with the lock held, unless their comments say otherwise.
type shard struct {
	// A plain Set writes these, so they share the lock's cache line.
	sets       int64
	unreported uint32 // bytes written that the writeClock has not been told of
	watching   bool   // watches is not empty

	kv.Shard
	global *global
	_      [24]byte

	// Cleaning writes these.
	policy                 policy.ShardPolicy
	evictions, expirations int64
	watches                map[uint64]*watch
	cursor                 uint64   // see evictForSlot
	_                      [64]byte // to a whole number of pairs of cache lines
}

// global is what all shards share, without a lock.
type global struct {
	// The policy's clock, ticks and the start of logs all change about once for each segment, and share a cache line.
	policy.Policy
	ticks      atomic.Uint64 // the clock of writes; see recent.go
	logs       logs.Global
	written    writeClock
	beforeLoad atomic.Int64 // the highest rank when the last Load began
}

// shardsFor gives each shard at least 2 MiB, of which its half-filled segments waste 1% at most.
func shardsFor(maxBytes int64) int {
	n := 160
	for n > 1 && maxBytes < int64(n)*2<<20 {
		n /= 2
	}
	return n
}

// newShards gives a config n empty shards, and returns them for the store.
func (cf *config) newShards(n int, capacity int64) *kv.Shards {
	cf.shards, cf.global = make([]shard, n), new(global)
	cf.global.logs.Init(n, grading)
	cf.setCapacity(capacity)
	cf.global.Reset()
	set := &kv.Shards{Global: &cf.global.logs}
	for i := range cf.shards {
		s := &cf.shards[i]
		s.global, set.List = cf.global, append(set.List, &s.Shard)
		s.syncPolicy()
	}
	return set
}

// setCapacity tells the policy, the clock and the queues how large the cache is. A segment may be cleaned a 64th of
// that before its turn.
func (cf *config) setCapacity(capacity int64) {
	cf.global.Resize(capacity)
	cf.global.written.reportAt.Store(capacity / lagShare / int64(len(cf.shards)))
	cf.global.logs.SetWindow(kv.SegmentsIn(capacity) / 64)
}

func (g *global) queueStats() policy.QueueStats {
	return policy.QueueStats{Probation: g.logs.Bytes(logs.Probation), Main: g.logs.Bytes(logs.Main), MainSince: g.logs.Since(logs.Main)}
}

func (s *shard) syncPolicy() { s.policy.Sync(&s.global.Policy, s.global.queueStats(), s.MeanSize()) }

func (cf *config) shardFor(hash uint64) *shard { return &cf.shards[kv.NumberFor(hash, len(cf.shards))] }

// shardAround is for one of the store's shards, while ResizeMu is held.
func (c *Cache) shardAround(s *kv.Shard) *shard { return &c.config.Load().shards[s.Number] }

// lock is the store's Lock, for the cache's shards.
func (c *Cache) lock(hash uint64) *shard {
	for {
		s := c.config.Load().shardFor(hash)
		if s.Lock(); !s.Retired {
			return s
		}
		s.Unlock()
	}
}

// A reason says why an entry leaves.
type reason uint8

const (
	deleted reason = iota // the only one that was asked for
	dropped               // its successor was refused, or it cannot be read
	evicted
	expired
)

// expel is the one way in which an entry leaves a cache, short of a rewrite or a Clear. The caller has called Seq.Begin.
func (s *shard) expel(f *kv.Found, why reason, page index.KeyPage, leave logs.DeadBytes, local *space.LocalList, gone *notices) {
	switch why {
	case evicted:
		s.evictions++
	case expired:
		s.expirations++
	}
	if why != deleted && gone.wanted() {
		gone.add(s.Space.Memory, &f.Entry, why)
	}
	s.noteChange(f.Hash)
	s.Unlink(f, page, local)
	s.Logs.Kill(&f.Entry, leave, local)
}

// expelNow is expel for a caller that has no local list, and has not called Seq.Begin.
func (s *shard) expelNow(f *kv.Found, why reason, gone *notices) {
	var local space.LocalList
	s.Seq.Begin()
	s.expel(f, why, s.Index.PageFor(f.Hash), logs.Garbage, &local, gone)
	s.Seq.End()
	s.Space.FreeAll(&local)
}
