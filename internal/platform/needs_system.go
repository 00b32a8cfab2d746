//go:build !unix && !windows

package platform

const _ int = "arena needs Unix or Windows: this system cannot map memory"
