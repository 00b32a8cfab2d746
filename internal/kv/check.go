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
	for i, s := range st.Shards().List {
		entries, indexErr := s.Index.Check(owned)
		err = errors.Join(err, indexErr, s.Logs.Check(entries, owned))
		bytes := 0
		for _, e := range entries {
			bytes += e.Size()
		}
		if len(entries) != int(s.Entries) || int64(bytes) != s.Bytes || !s.Seq.Read().Holds() {
			err = errors.Join(err, fmt.Errorf("shard %d miscounts its %d entries of %d bytes, or is still busy", i, len(entries), bytes))
		}
	}
	return errors.Join(err, st.Space.Check(owned))
}
