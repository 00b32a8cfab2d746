//go:build aix || solaris

package platform

const _ int = "arena needs 48-bit addresses: AIX, Solaris and illumos exceed them"
