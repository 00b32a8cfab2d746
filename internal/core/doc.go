// Package core is the seam under the allocators: arenas' blocks, central lists, raw extents and the page cache.
//
// Its files bind the C core in csrc, and no other package calls C. They read its structs through cgo's own
// declarations, so the two cannot disagree on a layout. In a build without the C core, fallback.go gives the
// same names to package fallback.
package core
