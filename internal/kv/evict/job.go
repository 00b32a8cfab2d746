package evict

import "github.com/arena/arena/internal/kv/space"

// A job is one call's making of room.
type job struct {
	local    space.LocalList // gets the segments that are emptied
	ownShard *shard          // the only shard whose lock it waits for, or nil if it waits for any
	gone     *notices        // gets the entries that are removed
	allowance

	alone       bool // no other Set is making room
	outOfMemory bool // the system has refused memory, so the store is full below its cap
	shrinking   bool // it is for a smaller cap
	restoring   bool // it is for an entry from a snapshot
}

// keepsRecent reports whether the job keeps recent entries. With less room than there was when they were
// written, it may be unable to.
func (j *job) keepsRecent() bool { return !j.outOfMemory && !j.shrinking }

// An allowance bounds the bytes that a job handles in vain. The oldest segments may be a long run of entries
// that were all read, and those that expired first may all have had their TTLs renewed. The further a job is
// over its allowance, the less it keeps.
//
// Sweeps and compactions have one counter and evictions another, so that sweeps in vain never cause an entry
// that was read to be evicted.
type allowance struct{ size, swept, moved int }

// newAllowance is for a job that needs so many segments. Four times its 384 KiB is about a millisecond of
// moving small entries.
func newAllowance(need int) allowance { return allowance{size: 384<<10 + need*space.SegmentSize} }

// addSwept charges a quarter of the bytes, since reading is cheaper than moving. A sweep passes the bytes that
// it left in place. A compaction passes half of those that it moved, since moving them frees room.
func (a *allowance) addSwept(bytes int) { a.swept += bytes / 4 }

// What a job starts to do as its evictions move entries, and free nothing.
func (a *allowance) picksAtRandom() bool { return a.moved > a.size }
func (a *allowance) ignoresReads() bool  { return a.moved > 4*a.size }
func (a *allowance) evictsAll() bool     { return a.moved > 16*a.size } // recent and watched entries too

// What it stops doing as its sweeps and compactions free nothing. An entry that is moved leaves garbage in
// the next segment, and to follow that could lead round the log for ever.
func (a *allowance) followsGarbage() bool { return a.swept <= a.size }
func (a *allowance) sweeps() bool         { return a.swept <= 4*a.size }
func (a *allowance) compacts() bool       { return a.swept <= 16*a.size }
