//go:build unix

package csrc

// #cgo CFLAGS: -std=c11 -Wall -Wextra
// #cgo offheap_portable CFLAGS: -DOFFHEAP_PORTABLE
import "C"
