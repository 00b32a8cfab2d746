//go:build !race && cgo && unix && !offheap_fallback

package core

/*
// These take pages, and so call back into Go in a build with -race, but in no other.
#cgo noescape offheap_central_fetch
#cgo nocallback offheap_central_fetch
#cgo noescape offheap_heap_fetch_large
#cgo nocallback offheap_heap_fetch_large
#cgo noescape offheap_heap_resize_large
#cgo nocallback offheap_heap_resize_large
*/
import "C"
