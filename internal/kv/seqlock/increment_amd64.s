//go:build !race

#include "textflag.h"

// func increment(n *atomic.Uint64)
TEXT ·increment(SB), NOSPLIT, $0-8
	MOVQ n+0(FP), AX
	INCQ (AX)
	RET
