//go:build 386 || arm || mips || mipsle

package platform

const _ int = "arena needs a 64-bit target: 32-bit is not supported"
