package kv

import (
	"errors"
	"fmt"

	"github.com/arena/arena/internal/kv/space"
)

// Check validates an idle store, from each index to its logs and back, and then its space. Only tests call
// it, so the linker leaves it and the other validators out of users' programs.
func Check(st *Store) (err error) {
	owned := map[space.ID]space.Owner{}
	for i, shards := 0, st.layout.Load().shards; i < len(shards); i++ {
		s := &shards[i]
		entries, indexErr := s.index.Check(owned)
		err = errors.Join(err, indexErr, s.logs.Check(entries, owned))
		bytes := 0
		for _, e := range entries {
			bytes += e.Size()
		}
		if len(entries) != int(s.entries) || int64(bytes) != s.bytes || len(s.watches) > 0 || !s.seq.Read().Holds() {
			err = errors.Join(err, fmt.Errorf("shard %d miscounts its %d entries of %d bytes, or is still busy", i, len(entries), bytes))
		}
	}
	if len(st.flights.byKey) > 0 {
		err = errors.Join(err, errors.New("a load of a key has not ended"))
	}
	return errors.Join(err, st.space.Check(owned))
}

// CheckMap validates an idle Map that is open.
func CheckMap(m *Map) error {
	st := m.current()
	l, n := st.layout.Load(), st.Count()
	if n.Evictions+n.Expirations+l.global.QueueStats().Probation != 0 || st.users.Load() != 1 || l.shards[0].owner != m {
		return fmt.Errorf("the store has acted as a cache, is still walked, or is another's: %+v", n)
	}
	return Check(st)
}
