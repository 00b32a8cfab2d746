//go:build !arm

package atomicfile

import (
	"os"
	"syscall"
)

// startWriteBack has the disk begin on a range while the next is written, which shortens the sync.
// It waits for nothing, so any failure is still there for the sync to report.
func startWriteBack(file *os.File, from, to int64) {
	const syncFileRangeWrite = 2
	_ = syscall.SyncFileRange(int(file.Fd()), from, to-from, syncFileRangeWrite)
}
