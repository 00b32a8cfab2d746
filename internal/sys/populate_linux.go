package sys

import "syscall"

// Populate makes memory resident without changing it, if the system can. Unlike a first touch it is a system call, so a
// collection that stops the world does not wait for it.
func Populate(b []byte) {
	const populateWrite = 23 // MADV_POPULATE_WRITE, since Linux 5.14
	_ = syscall.Madvise(b, populateWrite)
}
