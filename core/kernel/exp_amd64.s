#include "go_asm.h"
#include "textflag.h"
#include "loop_amd64.h"

// BX points to the table of constants.
#define CONSTANT(field) field(BX)

// CLAMP keeps a NaN, which these instructions return when it comes first.
#define CLAMP(floor, ceiling, x, spare) \
	VMOVUPD CONSTANT(floor), spare; \
	VMAXPD  x, spare, x; \
	VMOVUPD CONSTANT(ceiling), spare; \
	VMINPD  x, spare, x

// Both series are summed as even and odd terms, by Horner's rule in the
// square, which halves the chain of dependent instructions.
#define TERM(series, k) (series+64*(k))(BX)

#define TERMS(series, k, even, odd, square) \
	VFMADD213PD TERM(series, k), square, even; \
	VFMADD213PD TERM(series, k+1), square, odd

// ROUND sets whole to the integer nearest to x, and power to 2 to that.
#define ROUND(x, whole, power) \
	VADDPD CONSTANT(constants_integerBits), x, power; \
	VSUBPD CONSTANT(constants_integerBits), power, whole; \
	VPSLLQ $52, power, power

// EXP replaces x by e^x = 2^k e^r, with |r| ≤ ln(2)/2. It applies 2^k as
// two factors, so that overflow and underflow come out right.
#define EXP(x, k, a, b, square) \
	VMULPD       CONSTANT(constants_log2e), x, k; \
	ROUND(k, k, a); \
	VFNMADD231PD CONSTANT(constants_ln2High), k, x; \
	VFNMADD231PD CONSTANT(constants_ln2Low), k, x; \
	VMULPD       x, x, square; \
	VMOVUPD      TERM(constants_expSeries, 12), a; \
	VMOVUPD      TERM(constants_expSeries, 13), b; \
	TERMS(constants_expSeries, 10, a, b, square); \
	TERMS(constants_expSeries, 8, a, b, square); \
	TERMS(constants_expSeries, 6, a, b, square); \
	TERMS(constants_expSeries, 4, a, b, square); \
	TERMS(constants_expSeries, 2, a, b, square); \
	TERMS(constants_expSeries, 0, a, b, square); \
	VFMADD213PD  a, b, x; \
	VMULPD       CONSTANT(constants_half), k, a; \
	ROUND(a, a, b); \
	VSUBPD       a, k, k; \
	ROUND(k, k, a); \
	VMULPD       a, x, x; \
	VMULPD       b, x, x

#define EXP_OF_ANY(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD AT(SI), V0; \
	CLAMP(constants_expFloor, constants_expCeiling, V0, V1); \
	EXP(V0, V1, V2, V3, V4); \
	VMOVUPD V0, AT(DI)

TEXT ·expVector(SB), NOSPLIT, $0-24
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	MOVQ ·table(SB), BX
	EACH(EXP_OF_ANY)

#define LOGISTIC(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD AT(SI), V0; \
	CLAMP(constants_logitFloor, constants_logitCeiling, V0, V1); \
	VMOVUPD V0, AT(SI); \
	VXORPD  CONSTANT(constants_signBit), V0, V0; \
	EXP(V0, V1, V2, V3, V4); \
	VADDPD  V5, V0, V1; \
	VDIVPD  V1, V5, V1; \
	VMOVUPD V1, AT(DI); \
	VMULPD  V1, V0, V0; \
	VMULPD  V1, V0, V0; \
	VMOVUPD V0, AT(DX)

TEXT ·logisticVector(SB), NOSPLIT, $0-32
	MOVQ    mean+0(FP), DI
	MOVQ    variance+8(FP), DX
	MOVQ    logit+16(FP), SI
	MOVQ    n+24(FP), CX
	MOVQ    ·table(SB), BX
	VMOVUPD CONSTANT(constants_one), Y5
	EACH(LOGISTIC)

// With x = 2^k m and √½ ≤ m < √2, log x = k ln 2 + 2 atanh s, s = (m-1)/(m+1).
TEXT ·logVector(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	MOVQ ·table(SB), BX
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
	VMOVUPD     TERM(constants_logSeries, 10), Y2
	VMOVUPD     TERM(constants_logSeries, 9), Y3
	VFMADD213PD TERM(constants_logSeries, 8), Y4, Y2
	TERMS(constants_logSeries, 6, Y2, Y3, Y4)
	TERMS(constants_logSeries, 4, Y2, Y3, Y4)
	TERMS(constants_logSeries, 2, Y2, Y3, Y4)
	TERMS(constants_logSeries, 0, Y2, Y3, Y4)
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
