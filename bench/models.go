package main

import queue "container/heap"

// lruHits counts the hits of an exact LRU cache.
func lruHits(t trace, entries int) (hits int) {
	// A request stays in the queue t[oldest:i] while it is the latest for its key.
	latest := make([]int, t.distinct()) // counted from 1, so that 0 is never
	oldest, held := 0, 0
	for i, k := range t {
		if latest[k] > oldest {
			hits++
		} else {
			held++
		}
		latest[k] = i + 1
		for ; held > entries; oldest++ {
			if latest[t[oldest]] == oldest+1 {
				held--
			}
		}
	}
	return hits
}

// beladyHits counts the hits of the best possible cache. It drops the key that is needed last, which
// may be the one that has just missed: a cache is free not to admit it.
func beladyHits(t trace, entries int) (hits int) {
	next, upcoming := make([]int, len(t)), make([]int, t.distinct()) // 0 is never
	for i := len(t) - 1; i >= 0; i-- {
		next[i], upcoming[t[i]] = upcoming[t[i]], i
	}
	// A key that is kept is known by the request that it will serve. Served ones sink in the heap.
	willHit, held := make([]bool, len(t)), 0
	var kept latestFirst
	for i := range t {
		if willHit[i] {
			hits++
			held--
		}
		if next[i] == 0 {
			continue
		}
		willHit[next[i]] = true
		queue.Push(&kept, next[i])
		if held++; held > entries {
			willHit[queue.Pop(&kept).(int)] = false
			held--
		}
	}
	return hits
}

type latestFirst []int

func (h latestFirst) Len() int           { return len(h) }
func (h latestFirst) Less(i, j int) bool { return h[i] > h[j] }
func (h latestFirst) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *latestFirst) Push(x any)        { *h = append(*h, x.(int)) }

func (h *latestFirst) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
