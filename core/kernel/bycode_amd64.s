// Vector routines for products with the indicators of a factor's levels.
// vector_amd64.go declares and documents each routine, and loop_amd64.h has the conventions and the shared macros.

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
	LOAD_COLUMNS(R8, R9, R10, R11)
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

// ROW_OFFSET sets offset to the place in the table, in bytes, of the level of row AX+k. It jumps to done if that level is
// not below BX. The comparison is unsigned, so it stops at a negative code too.
#define ROW_OFFSET(k, offset) \
	MOVLQSX (4*k)(SI)(AX*4), offset; \
	CMPQ    offset, BX; \
	JCC     done; \
	SHLQ    $5, offset

// ADD_PAIR adds the weights in Y4 times the table's values to four rows of two columns. The rows' values begin so many
// bytes after their offsets R12 to R15. Y0 holds both values of rows 0 and 2, and Y1 those of rows 1 and 3.
#define ADD_PAIR(bytes, first, second) \
	VMOVUPD     bytes(DI)(R12*1), X0; \
	VINSERTF128 $1, bytes(DI)(R14*1), Y0, Y0; \
	VMOVUPD     bytes(DI)(R13*1), X1; \
	VINSERTF128 $1, bytes(DI)(R15*1), Y1, Y1; \
	VUNPCKLPD   Y1, Y0, Y2; \
	VUNPCKHPD   Y1, Y0, Y3; \
	VFMADD213PD AT(first), Y4, Y2; \
	VFMADD213PD AT(second), Y4, Y3; \
	VMOVUPD     Y2, AT(first); \
	VMOVUPD     Y3, AT(second)

// timesByCodeVector takes four rows in each step. It turns the four values of each row's level into a vector for each column.
TEXT ·timesByCodeVector(SB), NOSPLIT, $0-56
	MOVQ dst+0(FP), AX
	LOAD_COLUMNS(R8, R9, R10, R11)
	MOVQ table+8(FP), DI
	MOVQ levels+16(FP), BX
	MOVQ w+24(FP), DX
	MOVQ codes+32(FP), SI
	MOVQ n+40(FP), CX
	XORQ AX, AX

loop:
	ROW_OFFSET(0, R12)
	ROW_OFFSET(1, R13)
	ROW_OFFSET(2, R14)
	ROW_OFFSET(3, R15)
	VMOVUPD AT(DX), Y4
	ADD_PAIR(0, R8, R9)
	ADD_PAIR(16, R10, R11)
	NEXT(loop)

done:
	MOVQ AX, taken+48(FP)
	VZEROUPPER
	RET
