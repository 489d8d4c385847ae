// Vector routines for arithmetic element by element, dot products and moments.
// vector_amd64.go declares and documents each routine, and loop_amd64.h has the conventions and the shared macros.

#include "textflag.h"
#include "loop_amd64.h"

// FETCH prefetches from the next block of the columns at SI and DX, offset bytes past the current row.
#define FETCH(offset) \
	PREFETCHT1 (NEXT_BLOCK+offset)AT(SI); \
	PREFETCHT1 (NEXT_BLOCK+offset)AT(DX)

// MUL multiplies one vector of elements, offset bytes past the current row, in register V.
#define MUL(offset, V) \
	VMOVUPD offset AT(SI), V; \
	VMULPD  offset AT(DX), V, V; \
	VMOVUPD V, offset AT(DI)

// mulVector sets dst[i] = x[i] * y[i]. It takes a whole cache line in each step, so that it prefetches each line once.
TEXT ·mulVector(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	MOVQ n+24(FP), CX
	XORQ AX, AX
	MOVQ CX, R12
	ANDQ $~7, R12
	JEQ  rest
	CMPB ·wide(SB), $0
	JEQ  byTwoFours

byEights:
	FETCH(0)
	MUL(0, Z0)
	NEXT_WIDE(8, byEights)
	JMP rest

byTwoFours:
	FETCH(0)
	MUL(0, Y0)
	MUL(32, Y1)
	NEXT_WIDE(8, byTwoFours)

rest:
	CMPQ AX, CX
	JEQ  done
	MUL(0, Y0)

done:
	VZEROUPPER
	RET

// FILL is the step of fillVector. V5 holds the value.
#define FILL(V0, V1, V2, V3, V4, V5, V6, V7, V8) VMOVUPD V5, AT(DI)

// fillVector sets dst[i] = value.
TEXT ·fillVector(SB), NOSPLIT, $0-24
	MOVQ         dst+0(FP), DI
	VBROADCASTSD value+8(FP), Y5
	MOVQ         n+16(FP), CX
	EACH(FILL)

// MUL_ADD is the step of mulAddVector.
#define MUL_ADD(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD     AT(DI), V0; \
	VMOVUPD     AT(SI), V1; \
	VFMADD231PD AT(DX), V1, V0; \
	VMOVUPD     V0, AT(DI)

// mulAddVector adds x[i] * y[i] to dst[i].
TEXT ·mulAddVector(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	MOVQ n+24(FP), CX
	EACH(MUL_ADD)

// AFFINE is the step of affineVector. V5 holds the centre, and V6 the factor.
#define AFFINE(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD AT(SI), V0; \
	VSUBPD  V5, V0, V0; \
	VMULPD  V6, V0, V0; \
	VMOVUPD V0, AT(DI)

// affineVector sets dst[i] = (x[i] - centre) * factor.
TEXT ·affineVector(SB), NOSPLIT, $0-40
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	VBROADCASTSD centre+16(FP), Y5
	VBROADCASTSD factor+24(FP), Y6
	MOVQ         n+32(FP), CX
	EACH(AFFINE)

// CLAMP is the step of clampVector. V5 and V6 hold the limits. A NaN stays NaN, because VMAXPD and VMINPD return
// their first operand if either is NaN.
#define CLAMP(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMAXPD  AT(DI), V5, V0; \
	VMINPD  V0, V6, V0; \
	VMOVUPD V0, AT(DI)

// clampVector limits x[i] to [lowest, highest].
TEXT ·clampVector(SB), NOSPLIT, $0-32
	MOVQ         x+0(FP), DI
	VBROADCASTSD lowest+8(FP), Y5
	VBROADCASTSD highest+16(FP), Y6
	MOVQ         n+24(FP), CX
	EACH(CLAMP)

// ADD_SCALED is the step of addScaledVector. V5 holds the factor.
#define ADD_SCALED(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD     AT(DI), V0; \
	VFMADD231PD AT(SI), V5, V0; \
	VMOVUPD     V0, AT(DI)

// addScaledVector adds factor * x[i] to dst[i].
TEXT ·addScaledVector(SB), NOSPLIT, $0-32
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	VBROADCASTSD factor+16(FP), Y5
	MOVQ         n+24(FP), CX
	EACH(ADD_SCALED)

// ADD_COLUMN adds factor times the current elements of a column to sum, and prefetches from the column's next block.
#define ADD_COLUMN(column, factor, sum) \
	PREFETCHT1  NEXT_BLOCK AT(column); \
	VFMADD231PD AT(column), factor, sum

// COMBINE is the step of combineVector. V5 to V8 hold the coefficients.
#define COMBINE(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD AT(DI), V0; \
	ADD_COLUMN(R8, V5, V0); \
	ADD_COLUMN(R9, V6, V0); \
	ADD_COLUMN(R10, V7, V0); \
	ADD_COLUMN(R11, V8, V0); \
	VMOVUPD V0, AT(DI)

// combineVector adds coef[0]*a[i] + coef[1]*b[i] + coef[2]*c[i] + coef[3]*d[i] to dst[i].
TEXT ·combineVector(SB), NOSPLIT, $0-56
	MOVQ         dst+0(FP), DI
	MOVQ         a+8(FP), R8
	MOVQ         b+16(FP), R9
	MOVQ         c+24(FP), R10
	MOVQ         d+32(FP), R11
	MOVQ         coef+40(FP), SI
	MOVQ         n+48(FP), CX
	VBROADCASTSD 0(SI), Y5
	VBROADCASTSD 8(SI), Y6
	VBROADCASTSD 16(SI), Y7
	VBROADCASTSD 24(SI), Y8
	EACH(COMBINE)

// FOLD adds the upper half of z to y, which must be the lower half of z. It overwrites Y14.
#define FOLD(z, y) \
	VEXTRACTF64X4 $1, z, Y14; \
	VADDPD        Y14, y, y

// DOT adds to sum the products of the columns at SI and DX, offset bytes past the current row. It overwrites x.
#define DOT(offset, x, sum) \
	VMOVUPD     offset AT(SI), x; \
	VFMADD231PD offset AT(DX), x, sum

// dotVector returns Σ x[i] * y[i]. It takes 32 elements at a time with AVX-512, then 16, and then 4. It keeps four
// running sums, so that no multiply-add has to wait for the one before it.
TEXT ·dotVector(SB), NOSPLIT, $0-32
	MOVQ   x+0(FP), SI
	MOVQ   y+8(FP), DX
	MOVQ   n+16(FP), CX
	ZERO(Y0, Y1, Y2)
	VXORPD Y3, Y3, Y3
	IF_NARROW(32, narrow)

byThirtyTwos:
	FETCH(0)
	DOT(0, Z4, Z0)
	FETCH(64)
	DOT(64, Z4, Z1)
	FETCH(128)
	DOT(128, Z4, Z2)
	FETCH(192)
	DOT(192, Z4, Z3)
	NEXT_WIDE(32, byThirtyTwos)
	FOLD(Z0, Y0)
	FOLD(Z1, Y1)
	FOLD(Z2, Y2)
	FOLD(Z3, Y3)

narrow:
	MOVQ CX, R12
	ANDQ $~15, R12
	CMPQ AX, R12
	JEQ  rest

bySixteens:
	FETCH(0)
	DOT(0, Y4, Y0)
	DOT(32, Y4, Y1)
	FETCH(64)
	DOT(64, Y4, Y2)
	DOT(96, Y4, Y3)
	NEXT_WIDE(16, bySixteens)

rest:
	CMPQ AX, CX
	JEQ  done

byFours:
	DOT(0, Y4, Y0)
	NEXT(byFours)

done:
	VADDPD Y1, Y0, Y0
	VADDPD Y3, Y2, Y2
	VADDPD Y2, Y0, Y0
	TOTAL(Y0, X0)
	VMOVSD X0, ret+24(FP)
	VZEROUPPER
	RET

// MOMENTS loads x from the column at SI, offset bytes past the current row. It adds x - centre to sum, and
// (x - centre)² to squares.
#define MOMENTS(offset, x, centre, sum, squares) \
	VMOVUPD     offset AT(SI), x; \
	VSUBPD      centre, x, x; \
	VADDPD      x, sum, sum; \
	VFMADD231PD x, x, squares

// momentsVector returns Σ (x[i] - centre) and Σ (x[i] - centre)². Its steps are of 16 (with AVX-512) or 8, then 4.
TEXT ·momentsVector(SB), NOSPLIT, $0-40
	MOVQ         x+0(FP), SI
	VBROADCASTSD centre+8(FP), Y5
	MOVQ         n+16(FP), CX
	ZERO(Y0, Y1, Y2)
	VXORPD       Y3, Y3, Y3
	IF_NARROW(16, narrow)
	VBROADCASTSD X5, Z5

bySixteens:
	MOMENTS(0, Z4, Z5, Z0, Z1)
	MOMENTS(64, Z4, Z5, Z2, Z3)
	NEXT_WIDE(16, bySixteens)
	VADDPD Z2, Z0, Z0
	VADDPD Z3, Z1, Z1
	FOLD(Z0, Y0)
	FOLD(Z1, Y1)
	JMP    rest

narrow:
	MOVQ CX, R12
	ANDQ $~7, R12
	JEQ  rest

byEights:
	MOMENTS(0, Y4, Y5, Y0, Y1)
	MOMENTS(32, Y4, Y5, Y2, Y3)
	NEXT_WIDE(8, byEights)
	VADDPD Y2, Y0, Y0
	VADDPD Y3, Y1, Y1

rest:
	CMPQ AX, CX
	JEQ  done

byFours:
	MOMENTS(0, Y4, Y5, Y0, Y1)
	NEXT(byFours)

done:
	TOTAL(Y0, X0)
	TOTAL(Y1, X1)
	VMOVSD X0, sum+24(FP)
	VMOVSD X1, squares+32(FP)
	VZEROUPPER
	RET

// eitherVector returns how many leading elements, in whole vectors, are each equal to a or to b.
TEXT ·eitherVector(SB), NOSPLIT, $0-40
	MOVQ         x+0(FP), SI
	VBROADCASTSD a+8(FP), Y2
	VBROADCASTSD b+16(FP), Y3
	MOVQ         n+24(FP), CX
	XORQ         AX, AX

loop:
	VCMPPD    $0, AT(SI), Y2, Y0 // 0 selects the test for equality
	VCMPPD    $0, AT(SI), Y3, Y1
	VORPD     Y1, Y0, Y0
	VMOVMSKPD Y0, BX
	CMPL      BX, $0xf
	JNE       done
	NEXT(loop)

done:
	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET

// notNegativeVector returns how many leading elements, in whole vectors, are not below zero.
TEXT ·notNegativeVector(SB), NOSPLIT, $0-24
	MOVQ   x+0(FP), SI
	MOVQ   n+8(FP), CX
	VXORPD Y2, Y2, Y2
	XORQ   AX, AX

loop:
	VCMPPD $0x1e, AT(SI), Y2, Y0 // 0x1e selects the test 0 > x, which a NaN fails
	VPTEST Y0, Y0
	JNE    done
	NEXT(loop)

done:
	MOVQ AX, ret+16(FP)
	VZEROUPPER
	RET
