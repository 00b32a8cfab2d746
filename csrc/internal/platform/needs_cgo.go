//go:build !cgo

package platform

const _ int = "arena needs cgo: set CGO_ENABLED=1 and install a C compiler"
