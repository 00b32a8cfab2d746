//go:build !race && !asan && !msan

#include "textflag.h"

// Non-temporal stores are not ordered with other stores. The first fence keeps them after the write that took these bytes
// from their readers, and the second before the one that publishes them.

// func streamLines(dst *byte, src uintptr, n int)
TEXT ·streamLines(SB), NOSPLIT, $0-24
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ n+16(FP), CX
	SFENCE

next:
	MOVOU  (SI), X0
	MOVOU  16(SI), X1
	MOVOU  32(SI), X2
	MOVOU  48(SI), X3
	MOVNTO X0, (DI)
	MOVNTO X1, 16(DI)
	MOVNTO X2, 32(DI)
	MOVNTO X3, 48(DI)
	ADDQ   $64, SI
	ADDQ   $64, DI
	DECQ   CX
	JG     next
	SFENCE
	RET
