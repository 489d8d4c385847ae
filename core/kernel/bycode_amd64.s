// The vector routine for sums within the levels of a factor.
// vector_amd64.go declares and documents it, and loop_amd64.h has the conventions and the shared macros.

#include "textflag.h"
#include "loop_amd64.h"

// ADD_ROW adds the weight of row AX+k times that row's four values to the sums at offset, in bytes from DI.
#define ADD_ROW(k, values, offset) \
	VBROADCASTSD (8*k)(DX)(AX*8), Y4; \
	VFMADD213PD  (DI)(offset*1), Y4, values; \
	VMOVUPD      values, (DI)(offset*1)

// crossByCodeVector takes two rows in each step. It turns the four columns' values into a vector for each row, which one
// instruction can add to the four sums of that row's level.
TEXT ·crossByCodeVector(SB), NOSPLIT, $0-64
	MOVQ sums+0(FP), DI
	MOVQ stride+8(FP), BX
	SHLQ $3, BX
	MOVQ y+24(FP), AX
	MOVQ 0(AX), R8
	MOVQ 8(AX), R9
	MOVQ 16(AX), R10
	MOVQ 24(AX), R11
	MOVQ w+32(FP), DX
	MOVQ codes+40(FP), SI
	MOVQ n+48(FP), CX
	XORQ AX, AX

loop:
	// The comparisons are unsigned, so they stop at a negative code too.
	MOVLQSX (SI)(AX*4), R12
	MOVLQSX 4(SI)(AX*4), R13
	CMPQ    R12, levels+16(FP)
	JCC     done
	CMPQ    R13, levels+16(FP)
	JCC     done
	IMULQ   BX, R12
	IMULQ   BX, R13

	// Y0 holds both rows of columns 0 and 2, and Y1 those of columns 1 and 3.
	VMOVUPD     AT(R8), X0
	VINSERTF128 $1, AT(R10), Y0, Y0
	VMOVUPD     AT(R9), X1
	VINSERTF128 $1, AT(R11), Y1, Y1
	VUNPCKLPD   Y1, Y0, Y2
	VUNPCKHPD   Y1, Y0, Y3
	ADD_ROW(0, Y2, R12)
	ADD_ROW(1, Y3, R13)
	ADDQ        $2, AX
	CMPQ        AX, CX
	JLT         loop

done:
	MOVQ AX, taken+56(FP)
	VZEROUPPER
	RET
