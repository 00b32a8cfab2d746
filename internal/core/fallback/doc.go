// Package fallback is the core in Go, for builds without cgo, for Windows, and under the tag
// offheap_fallback. It keeps the C core's blocks, size classes and limits, and leaves out
// what is there only for speed. Package vm is its system layer, and package core is its one caller.
package fallback
