// Package offheap allocates memory that the garbage collector never sees, to be freed one object at
// a time: a [Pool] for one type, and a [Heap] for any size. Both are safe for concurrent use, zero
// what they hand out, and check every free.
//
// The caller frees, or calls Close to release everything at once. Nothing may be used afterwards,
// and nothing that they hand out may hold a Go pointer.
//
// A [Map] takes ordinary Go values, with strings, slices and times. It copies them in and out, so there
// is nothing to free but the map itself. A [Projection] reads only some of their fields.
//
// The package also has what every allocator in this module shares: the errors, [Size], [Stats], the
// figures of the whole process, and one memory budget for Go and off-heap memory together.
package offheap
