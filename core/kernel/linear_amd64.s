#include "textflag.h"
#include "loop_amd64.h"

// TOTAL leaves the sum of the lanes of y in the low lane of x, its lower half.
#define TOTAL(y, x) \
	VEXTRACTF128 $1, y, X14; \
	VADDPD       X14, x, x; \
	VUNPCKHPD    x, x, X14; \
	VADDSD       X14, x, x

#define FETCH(offset) \
	PREFETCHT1 (NEXT_BLOCK+offset)AT(SI); \
	PREFETCHT1 (NEXT_BLOCK+offset)AT(DX)

#define ZERO(a, b, c) \
	VXORPD a, a, a; \
	VXORPD b, b, b; \
	VXORPD c, c, c

TEXT ·mulVector(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	MOVQ n+24(FP), CX
	XORQ AX, AX

loop:
	VMOVUPD AT(SI), Y0
	FETCH(0)
	VMULPD  AT(DX), Y0, Y0
	VMOVUPD Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

TEXT ·mulAddVector(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	MOVQ n+24(FP), CX
	XORQ AX, AX

loop:
	VMOVUPD     AT(DI), Y0
	VMOVUPD     AT(SI), Y1
	VFMADD231PD AT(DX), Y1, Y0
	VMOVUPD     Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

TEXT ·affineVector(SB), NOSPLIT, $0-40
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	VBROADCASTSD centre+16(FP), Y1
	VBROADCASTSD factor+24(FP), Y2
	MOVQ         n+32(FP), CX
	XORQ         AX, AX

loop:
	VMOVUPD AT(SI), Y0
	VSUBPD  Y1, Y0, Y0
	VMULPD  Y2, Y0, Y0
	VMOVUPD Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

TEXT ·clampVector(SB), NOSPLIT, $0-32
	MOVQ         x+0(FP), DI
	VBROADCASTSD lowest+8(FP), Y1
	VBROADCASTSD highest+16(FP), Y2
	MOVQ         n+24(FP), CX
	XORQ         AX, AX

loop:
	VMAXPD  AT(DI), Y1, Y0
	VMINPD  Y0, Y2, Y0
	VMOVUPD Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

TEXT ·addScaledVector(SB), NOSPLIT, $0-32
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	VBROADCASTSD factor+16(FP), Y1
	MOVQ         n+24(FP), CX
	XORQ         AX, AX

loop:
	VMOVUPD     AT(DI), Y0
	VFMADD231PD AT(SI), Y1, Y0
	VMOVUPD     Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

TEXT ·combineVector(SB), NOSPLIT, $0-56
	MOVQ         dst+0(FP), DI
	MOVQ         a+8(FP), R8
	MOVQ         b+16(FP), R9
	MOVQ         c+24(FP), R10
	MOVQ         d+32(FP), R11
	MOVQ         coef+40(FP), SI
	MOVQ         n+48(FP), CX
	VBROADCASTSD 0(SI), Y1
	VBROADCASTSD 8(SI), Y2
	VBROADCASTSD 16(SI), Y3
	VBROADCASTSD 24(SI), Y4
	XORQ         AX, AX

loop:
	PREFETCHT1  NEXT_BLOCK AT(R8)
	PREFETCHT1  NEXT_BLOCK AT(R9)
	PREFETCHT1  NEXT_BLOCK AT(R10)
	PREFETCHT1  NEXT_BLOCK AT(R11)
	VMOVUPD     AT(DI), Y0
	VFMADD231PD AT(R8), Y1, Y0
	VFMADD231PD AT(R9), Y2, Y0
	VFMADD231PD AT(R10), Y3, Y0
	VFMADD231PD AT(R11), Y4, Y0
	VMOVUPD     Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

#define DOT(offset, sum) \
	VMOVUPD     offset(SI)(AX*8), Y4; \
	VFMADD231PD offset(DX)(AX*8), Y4, sum

// Four running sums hide the latency of the multiply-add.
TEXT ·dotVector(SB), NOSPLIT, $0-32
	MOVQ x+0(FP), SI
	MOVQ y+8(FP), DX
	MOVQ n+16(FP), CX
	ZERO(Y0, Y1, Y2)
	VXORPD Y3, Y3, Y3
	XORQ AX, AX
	MOVQ CX, BX
	ANDQ $~15, BX
	JEQ  rest

wide:
	DOT(0, Y0)
	FETCH(0)
	FETCH(64)
	DOT(32, Y1)
	DOT(64, Y2)
	DOT(96, Y3)
	ADDQ $16, AX
	CMPQ AX, BX
	JLT  wide
	CMPQ AX, CX
	JEQ  done

rest:
	DOT(0, Y0)
	NEXT(rest)

done:
	VADDPD Y1, Y0, Y0
	VADDPD Y3, Y2, Y2
	VADDPD Y2, Y0, Y0
	TOTAL(Y0, X0)
	VMOVSD X0, ret+24(FP)
	VZEROUPPER
	RET

TEXT ·momentsVector(SB), NOSPLIT, $0-40
	ZERO(Y0, Y1, Y2)
	MOVQ         x+0(FP), SI
	VBROADCASTSD centre+8(FP), Y2
	MOVQ         n+16(FP), CX
	XORQ         AX, AX

loop:
	VMOVUPD     AT(SI), Y3
	VSUBPD      Y2, Y3, Y3
	VADDPD      Y3, Y0, Y0
	VFMADD231PD Y3, Y3, Y1
	NEXT(loop)
	TOTAL(Y0, X0)
	TOTAL(Y1, X1)
	VMOVSD      X0, sum+24(FP)
	VMOVSD      X1, squares+32(FP)
	VZEROUPPER
	RET

#define TILE_ROW(x, a, b, c) \
	VMOVUPD     AT(x), Y12; \
	VFMADD231PD Y9, Y12, a; \
	VFMADD231PD Y10, Y12, b; \
	VFMADD231PD Y11, Y12, c

#define STORE_TOTAL(y, x, k) \
	TOTAL(y, x); \
	VMOVSD x, (8*k)(DI)

// Nine running sums from six loads keep both multiply-add units busy.
TEXT ·tileVector(SB), NOSPLIT, $0-64
	MOVQ tile+0(FP), DI
	MOVQ x0+8(FP), R8
	MOVQ x1+16(FP), R9
	MOVQ x2+24(FP), R10
	MOVQ y0+32(FP), R11
	MOVQ y1+40(FP), R12
	MOVQ y2+48(FP), R13
	MOVQ n+56(FP), CX
	ZERO(Y0, Y1, Y2)
	ZERO(Y3, Y4, Y5)
	ZERO(Y6, Y7, Y8)
	XORQ AX, AX

loop:
	VMOVUPD AT(R11), Y9
	VMOVUPD AT(R12), Y10
	VMOVUPD AT(R13), Y11
	TILE_ROW(R8, Y0, Y1, Y2)
	TILE_ROW(R9, Y3, Y4, Y5)
	TILE_ROW(R10, Y6, Y7, Y8)
	NEXT(loop)
	STORE_TOTAL(Y0, X0, 0)
	STORE_TOTAL(Y1, X1, 1)
	STORE_TOTAL(Y2, X2, 2)
	STORE_TOTAL(Y3, X3, 3)
	STORE_TOTAL(Y4, X4, 4)
	STORE_TOTAL(Y5, X5, 5)
	STORE_TOTAL(Y6, X6, 6)
	STORE_TOTAL(Y7, X7, 7)
	STORE_TOTAL(Y8, X8, 8)
	VZEROUPPER
	RET

// Three destinations by sixteen rows stay in Y0 to Y11 while all the columns pass.
#define LOAD_ROWS(dst, a, b, c, d) \
	VMOVUPD 0 AT(dst), a;  \
	VMOVUPD 32 AT(dst), b; \
	VMOVUPD 64 AT(dst), c; \
	VMOVUPD 96 AT(dst), d

#define STORE_ROWS(dst, a, b, c, d) \
	VMOVUPD a, 0 AT(dst);  \
	VMOVUPD b, 32 AT(dst); \
	VMOVUPD c, 64 AT(dst); \
	VMOVUPD d, 96 AT(dst)

#define ADD_TIMES(offset, a, b, c) \
	VMOVUPD     offset AT(R14), Y15; \
	VFMADD231PD Y15, Y12, a;         \
	VFMADD231PD Y15, Y13, b;         \
	VFMADD231PD Y15, Y14, c

TEXT ·timesVector(SB), NOSPLIT, $0-80
	MOVQ dst0+0(FP), R8
	MOVQ dst1+8(FP), R9
	MOVQ dst2+16(FP), R10
	MOVQ coef0+32(FP), R11
	MOVQ coef1+40(FP), R12
	MOVQ coef2+48(FP), R13
	MOVQ count+56(FP), DX
	MOVQ from+64(FP), DI
	MOVQ n+72(FP), CX
	XORQ AX, AX

rows:
	LOAD_ROWS(R8, Y0, Y1, Y2, Y3)
	LOAD_ROWS(R9, Y4, Y5, Y6, Y7)
	LOAD_ROWS(R10, Y8, Y9, Y10, Y11)
	MOVQ x+24(FP), SI
	XORQ BX, BX

columns:
	MOVQ         (SI), R14
	LEAQ         (R14)(DI*8), R14
	VBROADCASTSD (R11)(BX*8), Y12
	VBROADCASTSD (R12)(BX*8), Y13
	VBROADCASTSD (R13)(BX*8), Y14
	ADD_TIMES(0, Y0, Y4, Y8)
	ADD_TIMES(32, Y1, Y5, Y9)
	ADD_TIMES(64, Y2, Y6, Y10)
	ADD_TIMES(96, Y3, Y7, Y11)
	ADDQ         $24, SI // the next slice header
	INCQ         BX
	CMPQ         BX, DX
	JLT          columns
	STORE_ROWS(R8, Y0, Y1, Y2, Y3)
	STORE_ROWS(R9, Y4, Y5, Y6, Y7)
	STORE_ROWS(R10, Y8, Y9, Y10, Y11)
	ADDQ         $16, AX
	CMPQ         AX, CX
	JLT          rows
	VZEROUPPER
	RET
