package seqlock

// On amd64, loads keep their order, and so do stores.

func loadFence()  {}
func storeFence() {}
