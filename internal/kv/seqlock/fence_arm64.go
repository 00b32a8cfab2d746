package seqlock

func loadFence()
func storeFence()
