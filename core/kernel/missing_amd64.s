// Vector routines for columns in which NaN marks a missing value.
// vector_amd64.go declares and documents each routine, and loop_amd64.h has the conventions and the shared macros.

#include "textflag.h"
#include "loop_amd64.h"

// ORDERED makes VCMPPD set all the bits of each lane in which neither operand is NaN, and clear the other lanes.
#define ORDERED $7

// ACROSS combines the four lanes of y by an instruction, into the lowest lane of x, which must be the lower half of y.
// It overwrites X14.
#define ACROSS(INSTRUCTION, y, x) \
	VEXTRACTF128 $1, y, X14; \
	INSTRUCTION  X14, x, x; \
	VUNPCKHPD    x, x, X14; \
	INSTRUCTION  X14, x, x

// knownVector keeps the sums in Y0, the counts in Y1, and the extremes in Y2 and Y3. Those pass over a NaN, because
// VMINPD and VMAXPD return their first operand if either is NaN.
TEXT ·knownVector(SB), NOSPLIT, $0-64
	MOVQ         x+0(FP), SI
	VBROADCASTSD lowest+8(FP), Y2
	VBROADCASTSD highest+16(FP), Y3
	MOVQ         n+24(FP), CX
	MOVQ         $0x3FF0000000000000, AX // the bits of 1.0
	VMOVQ        AX, X6
	VBROADCASTSD X6, Y6
	ZERO(Y0, Y1, Y4)
	XORQ         AX, AX

loop:
	VMOVUPD AT(SI), Y4
	VMINPD  Y2, Y4, Y2
	VMAXPD  Y3, Y4, Y3
	VCMPPD  ORDERED, Y4, Y4, Y5
	VANDPD  Y5, Y4, Y4
	VANDPD  Y5, Y6, Y5
	VADDPD  Y4, Y0, Y0
	VADDPD  Y5, Y1, Y1
	NEXT(loop)
	TOTAL(Y0, X0)
	TOTAL(Y1, X1)
	ACROSS(VMINPD, Y2, X2)
	ACROSS(VMAXPD, Y3, X3)
	VMOVSD  X0, sum+32(FP)
	VMOVSD  X1, count+40(FP)
	VMOVSD  X2, least+48(FP)
	VMOVSD  X3, most+56(FP)
	VZEROUPPER
	RET

// centreKnownVector subtracts the centre, and clears each lane that is then NaN.
TEXT ·centreKnownVector(SB), NOSPLIT, $0-24
	MOVQ         x+0(FP), DI
	VBROADCASTSD centre+8(FP), Y5
	MOVQ         n+16(FP), CX
	XORQ         AX, AX

loop:
	VMOVUPD AT(DI), Y0
	VSUBPD  Y5, Y0, Y0
	VCMPPD  ORDERED, Y0, Y0, Y1
	VANDPD  Y1, Y0, Y0
	VMOVUPD Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET
