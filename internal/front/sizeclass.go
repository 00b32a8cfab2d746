package front

import (
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
)

// Class sizes are multiples of 8 up to fineLimit and of 128 above it, so two tables cover them all.
const fineLimit = 1024

var (
	fineClasses   [fineLimit / 8]uint8
	coarseClasses [mem.MaxSmall / 128]uint8
	classSizes    [mem.Classes]int
)

func init() {
	from := 0
	for class := range classSizes {
		classSizes[class] = core.ClassSize(class)
		for ; from < classSizes[class]; from += 8 {
			if from < fineLimit {
				fineClasses[from/8] = uint8(class)
			} else {
				coarseClasses[from/128] = uint8(class)
			}
		}
	}
}

// classOf returns the class of a size from 1 to mem.MaxSmall.
func classOf(n int) int {
	if i := uint(n - 1); i < fineLimit {
		return int(fineClasses[i/8])
	}
	return int(coarseClasses[uint(n-1)/128])
}

// roundedSize is what an allocation of n > 0 bytes adds to InUse.
func roundedSize(n int) int {
	if n > mem.MaxSmall {
		return roundUp(n, mem.PageSize)
	}
	return classSizes[classOf(n)]
}

func roundUp(n, powerOfTwo int) int { return (n + powerOfTwo - 1) &^ (powerOfTwo - 1) }
