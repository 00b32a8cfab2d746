package cache

// prepareReshard takes from the system what reshard will need, so that it has to evict nothing: a page
// and two open segments for each shard, and an index that may be twice as large.
func (c *store) prepareReshard(n int) (err error) {
	if entries := int(c.count().entries); entries > 0 {
		sp := &c.space
		sp.locked(func() { err = sp.growTo(min(3*n+moveStock+entries/mergeAt, sp.room())) })
	}
	return err
}

// reshard moves every entry to one of n new shards, in place and in the order of the queues. It
// happens only between sizes of which one is below 320 MiB, so it moves no more than that.
func (c *store) reshard(n int) {
	sp := &c.space
	c.exclusively(func(old []shard) {
		var total counts
		for i := range old {
			total.add(old[i].counts)
		}
		sealAll(old)
		for i := range old {
			s := &old[i]
			s.pages(func(run []segmentID) { sp.give(run[0]) })
			if s.directoryID != 0 {
				sp.give(s.directoryID)
			}
			s.forget()
			s.replaced = true
		}
		shards := c.newShards(n, old[0].generation+1)
		total.entries, total.bytes = 0, 0
		shards[0].counts = total
		for q := range sp.queues {
			for id := sp.queues[q].first; id != 0 && sp.record(id).generation == old[0].generation; id = sp.queues[q].first {
				sp.claim(id)
				sp.entriesOf(id, func(e entry) {
					hash := c.hashEntry(sp.memory, &e)
					shardOf(shards, hash).adopt(hash, &e, queueID(q))
				})
				sp.unclaim(id)
			}
		}
		c.setShards(shards)
	})
}

// adopt moves in an entry that no shard indexes, or evicts it if there is no room.
func (s *shard) adopt(hash uint64, e *entry, q queueID) {
	var stock segmentList
	if _, err := s.makeSlot(hash, &stock, forCleaning); err == nil {
		if at := s.move(e, q, e.reads(), leaveGap); at != 0 {
			s.link(hash, at, e.size())
			return
		}
	}
	s.space.kill(e, leaveGap)
	s.evictions++
}
