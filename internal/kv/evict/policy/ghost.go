package policy

// Ghosts remembers the last keys of one bucket that were dropped from Probation, newest first. A ghost is
// a fingerprint plus the epoch in which its key joined the queue, so it ages without being touched.
type Ghosts = [6]uint16

// No ghost counts that is older than twice the capacity. So a key that has none is mistaken for one with a
// chance of at most 6 * 32 / 65,536.
const oldestGhost = 2 * epochsPerCapacity

func fingerprint(hash uint64) uint16 { return uint16(hash >> 32) }

func addGhost(g *Ghosts, hash uint64, epoch Epoch) {
	g[5], g[4], g[3], g[2], g[1], g[0] = g[4], g[3], g[2], g[1], g[0], fingerprint(hash)+uint16(epoch)
}

// A ghostWindow has the present epoch in its high half, and in the low half how many epochs a ghost stays young.
type ghostWindow uint32

func newGhostWindow(epoch, young Epoch) ghostWindow {
	return ghostWindow(epoch)<<16 | ghostWindow(young)
}

func (w ghostWindow) hasYoung(g *Ghosts, hash uint64) bool {
	now := fingerprint(hash) + uint16(w>>16)
	return min(now-g[0], now-g[1], now-g[2], now-g[3], now-g[4], now-g[5]) < uint16(w)
}
