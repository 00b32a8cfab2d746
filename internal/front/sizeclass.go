package front

import "github.com/arena/arena/internal/core"

// Class sizes are multiples of 8 up to fineLimit and of 128 above it, so two tables cover them all.
const fineLimit = 1024

var (
	fineClasses   [fineLimit / 8]uint8
	coarseClasses [core.MaxSmall / 128]uint8
	classSizes    [core.Classes]int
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

// classOf returns the class of a size from 1 to core.MaxSmall.
func classOf(n int) int {
	if i := uint(n - 1); i < fineLimit {
		return int(fineClasses[i/8])
	}
	return int(coarseClasses[uint(n-1)/128])
}

// roundedSize is what an allocation of n > 0 bytes adds to InUse.
func roundedSize(n int) int {
	if n > core.MaxSmall {
		return roundUp(n, core.PageSize)
	}
	return classSizes[classOf(n)]
}

func roundUp(n, powerOfTwo int) int { return (n + powerOfTwo - 1) &^ (powerOfTwo - 1) }
