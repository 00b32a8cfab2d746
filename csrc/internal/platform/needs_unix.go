//go:build !unix

package platform

const _ int = "arena needs a Unix system with mmap: Windows is not supported"
