// Vector routines for the exponential, the logistic function and the logarithm.
// vector_amd64.go declares and documents each routine, and loop_amd64.h has the conventions and the shared macros.

#include "go_asm.h"
#include "textflag.h"
#include "loop_amd64.h"

// CONSTANT is the address of a field of the Go struct constants, to which BX must point.
#define CONSTANT(field) field(BX)

// CLAMP limits x to the range between the constants floor and ceiling, and overwrites scratch. A NaN stays NaN, because
// VMAXPD and VMINPD return their first operand if either is NaN.
#define CLAMP(floor, ceiling, x, scratch) \
	VMOVUPD CONSTANT(floor), scratch; \
	VMAXPD  x, scratch, x; \
	VMOVUPD CONSTANT(ceiling), scratch; \
	VMINPD  x, scratch, x

// TERM is the address of coefficient k of a series. Each coefficient fills a vector of 64 bytes.
#define TERM(series, k) (series+64*(k))(BX)

// TERMS takes one step of Horner's rule in the square of the argument, for the even and the odd terms of a series:
// even = even * square + series[k], and odd = odd * square + series[k+1]. Summing the two apart halves the chain of
// dependent instructions.
#define TERMS(series, k, even, odd, square) \
	VFMADD213PD TERM(series, k), square, even; \
	VFMADD213PD TERM(series, k+1), square, odd

// ROUND sets whole to the integer nearest to x, and sets power to 2^whole.
#define ROUND(x, whole, power) \
	VADDPD CONSTANT(constants_integerBits), x, power; \
	VSUBPD CONSTANT(constants_integerBits), power, whole; \
	VPSLLQ $52, power, power

// EXP replaces x by exp(x) = 2^k exp(r), where k = round(x / ln 2) and r = x - k ln 2. Since |r| ≤ ln(2)/2, a short
// Taylor series gives exp(r). It applies 2^k as two factors, so that overflow and underflow come out right. The other
// four registers are overwritten.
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

// EXP_OF_ANY is the step of expVector. It first clamps x to the range that EXP can take.
#define EXP_OF_ANY(V0, V1, V2, V3, V4, V5, V6, V7, V8) \
	VMOVUPD AT(SI), V0; \
	CLAMP(constants_expFloor, constants_expCeiling, V0, V1); \
	EXP(V0, V1, V2, V3, V4); \
	VMOVUPD V0, AT(DI)

// expVector sets dst[i] = exp(x[i]).
TEXT ·expVector(SB), NOSPLIT, $0-24
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ n+16(FP), CX
	MOVQ ·table(SB), BX
	EACH(EXP_OF_ANY)

// LOGISTIC is the step of logisticVector. With odds = exp(-logit), it stores mean = 1 / (1 + odds) and
// variance = odds * mean². V5 holds 1.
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

// logisticVector clamps the logits in place, and sets the mean and variance of a binary outcome from each.
TEXT ·logisticVector(SB), NOSPLIT, $0-32
	MOVQ    mean+0(FP), DI
	MOVQ    variance+8(FP), DX
	MOVQ    logit+16(FP), SI
	MOVQ    n+24(FP), CX
	MOVQ    ·table(SB), BX
	VMOVUPD CONSTANT(constants_one), Y5
	EACH(LOGISTIC)

// logVector sets dst[i] = log(x[i]). It writes x = 2^k m with √½ ≤ m < √2, so that log x = k ln 2 + 2 atanh(s) with
// s = (m-1)/(m+1), and sums the series of atanh. It stops at the first vector that holds anything but positive normal
// numbers, and returns how many elements it has set.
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
	CMPL      DX, $15                                     // are all four lanes in range?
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
