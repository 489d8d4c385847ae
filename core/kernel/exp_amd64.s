#include "go_asm.h"
#include "textflag.h"
#include "loop_amd64.h"

// BX points to the table of constants.
#define CONSTANT(field) field(BX)

// CLAMP keeps a NaN, which these instructions return when it comes first.
#define CLAMP(floor, ceiling) \
	VMOVUPD CONSTANT(floor), Y1; \
	VMAXPD  Y0, Y1, Y0; \
	VMOVUPD CONSTANT(ceiling), Y1; \
	VMINPD  Y0, Y1, Y0

// Both series are summed as even and odd terms, in Y2 and Y3, by Horner's rule
// in the square Y4, which halves the chain of dependent instructions.
#define START(series, even, odd) \
	VMOVUPD (series+32*even)(BX), Y2; \
	VMOVUPD (series+32*odd)(BX), Y3

#define TERMS(series, k) \
	VFMADD213PD (series+32*k)(BX), Y4, Y2; \
	VFMADD213PD (series+32*k+32)(BX), Y4, Y3

#define POWER_OF_TWO(y) \
	VADDPD CONSTANT(constants_integerBits), y, y; \
	VPSLLQ $52, y, y

// EXP replaces Y0 by e^Y0 = 2^k e^r, with |r| ≤ ln(2)/2. It applies 2^k as
// two factors, so that overflow and underflow come out right.
#define EXP \
	VMULPD       CONSTANT(constants_log2e), Y0, Y1; \
	VROUNDPD     $8, Y1, Y1; \
	VFNMADD231PD CONSTANT(constants_ln2High), Y1, Y0; \
	VFNMADD231PD CONSTANT(constants_ln2Low), Y1, Y0; \
	VMULPD       Y0, Y0, Y4; \
	START(constants_expSeries, 12, 13); \
	TERMS(constants_expSeries, 10); \
	TERMS(constants_expSeries, 8); \
	TERMS(constants_expSeries, 6); \
	TERMS(constants_expSeries, 4); \
	TERMS(constants_expSeries, 2); \
	TERMS(constants_expSeries, 0); \
	VFMADD213PD  Y2, Y3, Y0; \
	VMULPD       CONSTANT(constants_half), Y1, Y2; \
	VROUNDPD     $8, Y2, Y2; \
	VSUBPD       Y2, Y1, Y1; \
	POWER_OF_TWO(Y1); \
	POWER_OF_TWO(Y2); \
	VMULPD       Y1, Y0, Y0; \
	VMULPD       Y2, Y0, Y0

TEXT ·expVector(SB), NOSPLIT, $0-24
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	LEAQ ·table(SB), BX
	XORQ AX, AX

loop:
	VMOVUPD AT(SI), Y0
	CLAMP(constants_expFloor, constants_expCeiling)
	EXP
	VMOVUPD Y0, AT(DI)
	NEXT(loop)
	VZEROUPPER
	RET

TEXT ·logisticVector(SB), NOSPLIT, $0-32
	MOVQ    mean+0(FP), DI
	MOVQ    variance+8(FP), DX
	MOVQ    logit+16(FP), SI
	MOVQ    n+24(FP), CX
	LEAQ    ·table(SB), BX
	VMOVUPD CONSTANT(constants_one), Y5
	XORQ    AX, AX

loop:
	VMOVUPD AT(SI), Y0
	CLAMP(constants_logitFloor, constants_logitCeiling)
	VMOVUPD Y0, AT(SI)
	VXORPD  CONSTANT(constants_signBit), Y0, Y0
	EXP
	VADDPD  Y5, Y0, Y1
	VDIVPD  Y1, Y5, Y1
	VMOVUPD Y1, AT(DI)
	VMULPD  Y1, Y0, Y0
	VMULPD  Y1, Y0, Y0
	VMOVUPD Y0, AT(DX)
	NEXT(loop)
	VZEROUPPER
	RET

// With x = 2^k m and √½ ≤ m < √2, log x = k ln 2 + 2 atanh s, s = (m-1)/(m+1).
TEXT ·logVector(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	LEAQ ·table(SB), BX
	XORQ AX, AX

loop:
	VMOVUPD   AT(SI), Y0
	VCMPPD    $0x1d, CONSTANT(constants_smallest), Y0, Y1 // ≥
	VCMPPD    $0x12, CONSTANT(constants_largest), Y0, Y2  // ≤
	VANDPD    Y1, Y2, Y1
	VMOVMSKPD Y1, DX
	CMPL      DX, $15
	JNE       done

	VPADDQ CONSTANT(constants_toOne), Y0, Y0
	VPSRLQ $52, Y0, Y1
	VPOR   CONSTANT(constants_twoPow52), Y1, Y1
	VSUBPD CONSTANT(constants_unbias), Y1, Y1   // k
	VPAND  CONSTANT(constants_mantissa), Y0, Y0
	VPADDQ CONSTANT(constants_sqrtHalf), Y0, Y0 // m
	VADDPD CONSTANT(constants_one), Y0, Y2
	VSUBPD CONSTANT(constants_one), Y0, Y0
	VDIVPD Y2, Y0, Y0                           // s

	VMULPD      Y0, Y0, Y5
	VMULPD      Y5, Y5, Y4
	START(constants_logSeries, 10, 9)
	VFMADD213PD (constants_logSeries+32*8)(BX), Y4, Y2
	TERMS(constants_logSeries, 6)
	TERMS(constants_logSeries, 4)
	TERMS(constants_logSeries, 2)
	TERMS(constants_logSeries, 0)
	VFMADD231PD Y5, Y3, Y2
	VMULPD      Y2, Y0, Y0
	VFMADD231PD CONSTANT(constants_ln2Low), Y1, Y0
	VFMADD231PD CONSTANT(constants_ln2High), Y1, Y0
	VMOVUPD     Y0, AT(DI)
	NEXT(loop)

done:
	MOVQ AX, ret+24(FP)
	VZEROUPPER
	RET
