package kv

import "github.com/arena/arena/internal/kv/space"

// A job is one call's making of room.
type job struct {
	local space.LocalList // gets the segments that are emptied
	home  *shard          // the one whose lock is worth waiting for, or nil if all are
	budget

	alone     bool // no other Set is making room
	refused   bool // the system has refused memory, so the store is full below its cap
	shrinking bool // it is for a smaller cap
	restoring bool // it is for an entry from a snapshot
}

// keepsRecent reports whether the job spares recent entries. With less room than there was when they were
// written, it may be unable to.
func (j *job) keepsRecent() bool { return !j.refused && !j.shrinking }

// A budget bounds the bytes that a job handles in vain. The oldest segments may be a long run of entries
// that were all read, and those that expired first may all have had their TTLs renewed. The further a job is
// over its budget, the less it spares.
//
// Sweeps and evictions spend it apart, so that sweeps in vain never cost an entry that was read.
type budget struct{ size, swept, moved int }

// newBudget is for a job that needs so many segments. Four times its 384 KiB is about a millisecond of
// moving small entries.
func newBudget(need int) budget { return budget{size: 384<<10 + need*space.SegmentSize} }

// addSwept counts bytes that a sweep read and left, or half those that a compaction moved, which promises
// room. Reading is cheaper than moving.
func (b *budget) addSwept(bytes int) { b.swept += bytes / 4 }

// What a job starts to do as its evictions move entries, and free nothing.
func (b *budget) picksAtRandom() bool { return b.moved > b.size }
func (b *budget) evictsRead() bool    { return b.moved > 4*b.size }
func (b *budget) evictsAll() bool     { return b.moved > 16*b.size }

// What it stops doing as its sweeps and compactions free nothing. An entry that is moved leaves garbage in
// the next segment, and to follow that could lead round the log for ever.
func (b *budget) followsGarbage() bool { return b.swept <= b.size }
func (b *budget) sweeps() bool         { return b.swept <= 4*b.size }
func (b *budget) compacts() bool       { return b.swept <= 16*b.size }
