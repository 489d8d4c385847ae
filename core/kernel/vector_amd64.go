package kernel

import (
	"math"
	"os"

	"golang.org/x/sys/cpu"
)

// vectorised says whether the vector routines, which are declared below and written in assembly, are in use.
var vectorised = cpu.X86.HasAVX2 && cpu.X86.HasFMA && os.Getenv("IVSURV_KERNELS") != "portable"

// wide says whether the vector routines may use AVX-512 as well as AVX2. The first processors with AVX-512 lower their
// clock speed to run it, so this also requires VBMI2, which only the later ones have.
var wide = vectorised && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VBMI2 && os.Getenv("IVSURV_KERNELS") != "avx2"

// constants holds the numbers that exp_amd64.s needs for exp and log. The assembly finds the fields through their
// offsets in go_asm.h, which the compiler generates.
type constants struct {
	one, half vector
	signBit   vector // -0; an exclusive or with it negates a number

	log2e           vector // 1 / ln 2
	ln2High, ln2Low vector // ln 2, split into its leading bits and the remainder

	expFloor, expCeiling     vector // exp is 0 below the first, and infinite above the second
	logitFloor, logitCeiling vector // -maxLogit and maxLogit
	integerBits              vector // x + integerBits has round(x) + exponentBias in its low bits

	smallest, largest vector // the range of the positive normal numbers
	sqrtHalf          vector // √½
	toOne             vector // the integer that, added to the bits of √½, gives the bits of 1
	mantissa          vector // the mask of the 52 bits of a number's fraction
	twoPow52, unbias  vector // (the bits of a biased exponent | twoPow52) - unbias is the exponent as a float64

	expSeries [14]vector // 1/k!, the coefficient of r^k in exp(r)
	logSeries [11]vector // 2/(2k+1), the coefficient of s^(2k+1) in 2 atanh(s)
}

// vector holds one number repeated in every lane of the widest register.
type vector [wideLanes]float64

// exponentBias is what a float64 adds to its exponent in order to store it.
const exponentBias = 1023

// table is the one copy of the constants.
//
//lint:ignore U1000 the assembly reads it
var table = newConstants()

// newConstants computes the constants.
func newConstants() *constants {
	c := new(constants)
	all := func(x float64) vector { return vector{x, x, x, x, x, x, x, x} }
	const ln2High = 0x1.62e42feep-1 // has so few bits that its product with any exponent is exact
	c.one, c.half = all(1), all(0.5)
	c.signBit = all(math.Copysign(0, -1))
	c.log2e = all(math.Log2E)
	c.ln2High, c.ln2Low = all(ln2High), all(math.Ln2-ln2High)
	c.expFloor, c.expCeiling = all(-750), all(710)
	c.logitFloor, c.logitCeiling = all(-maxLogit), all(maxLogit)
	c.integerBits = all(0x1.8p52 + exponentBias)
	c.smallest, c.largest = all(0x1p-1022), all(math.MaxFloat64)
	c.sqrtHalf = all(math.Sqrt2 / 2)
	c.toOne = all(math.Float64frombits(math.Float64bits(1) - math.Float64bits(math.Sqrt2/2)))
	c.mantissa = all(math.Float64frombits(1<<52 - 1))
	c.twoPow52, c.unbias = all(0x1p52), all(0x1p52+exponentBias)
	factorial := 1.0
	for k := range c.expSeries {
		c.expSeries[k] = all(1 / factorial)
		factorial *= float64(k + 1)
	}
	for k := range c.logSeries {
		c.logSeries[k] = all(2 / float64(2*k+1))
	}
	return c
}

// The vector routines follow. A slice is passed as the address of its first element, and a routine works on elements
// i = 0, ..., n-1. Unless it says otherwise, n must be a positive multiple of lanes, and it checks no bounds.

// fillVector sets dst[i] = value.
//
//go:noescape
func fillVector(dst *float64, value float64, n int)

// mulVector sets dst[i] = x[i] * y[i].
//
//go:noescape
func mulVector(dst, x, y *float64, n int)

// mulAddVector adds x[i] * y[i] to dst[i].
//
//go:noescape
func mulAddVector(dst, x, y *float64, n int)

// affineVector sets dst[i] = (x[i] - centre) * factor.
//
//go:noescape
func affineVector(dst, x *float64, centre, factor float64, n int)

// addScaledVector adds factor * x[i] to dst[i].
//
//go:noescape
func addScaledVector(dst, x *float64, factor float64, n int)

// combineVector adds coef[0]*a[i] + coef[1]*b[i] + coef[2]*c[i] + coef[3]*d[i] to dst[i].
//
//go:noescape
func combineVector(dst, a, b, c, d, coef *float64, n int)

// dotVector returns Σ x[i] * y[i].
//
//go:noescape
func dotVector(x, y *float64, n int) float64

// momentsVector returns Σ (x[i] - centre) and Σ (x[i] - centre)².
//
//go:noescape
func momentsVector(x *float64, centre float64, n int) (sum, squares float64)

// eitherVector returns how many leading elements, in whole vectors, are each equal to a or to b.
//
//go:noescape
func eitherVector(x *float64, a, b float64, n int) int

// notNegativeVector returns how many leading elements, in whole vectors, are not below zero.
//
//go:noescape
func notNegativeVector(x *float64, n int) int

// tileVector does what wideTileVector does, with AVX2. The height must be at most narrowTile, and the width must be 2
// or narrowTile.
//
//go:noescape
func tileVector(sums *float64, stride int, left, right *[Tile]*float64, height, width, n int)

// wideTileVector adds the dot product of the columns left[a] and right[b] to sums[a*stride+b], for a < height and
// b < width. All the pointers in left and right must be valid. It needs AVX-512, and takes any positive n.
//
//go:noescape
func wideTileVector(sums *float64, stride int, left, right *[Tile]*float64, height, width, n int)

// expVector sets dst[i] = exp(x[i]).
//
//go:noescape
func expVector(dst, x *float64, n int)

// logisticVector clamps logit[i] to ±maxLogit, and then sets mean[i] = 1 / (1 + exp(-logit[i])) and
// variance[i] = mean[i] * (1 - mean[i]).
//
//go:noescape
func logisticVector(mean, variance, logit *float64, n int)

// logVector sets dst[i] = log(x[i]). It stops at the first vector that holds anything but positive normal numbers,
// and returns how many elements it has set.
//
//go:noescape
func logVector(dst, x *float64, n int) int

// sumFromVector sets dst[i] = carry + Σ_{k ≥ i} x[k] * y[k]. step is the number of bytes from one element of y to the
// next. It is 8 for a column, or 0 if y points to a single vector of ones.
//
//go:noescape
func sumFromVector(dst, x, y *float64, step int, carry float64, n int)

// sumWithinVector sets dst[i] to the sum of x from i to the first k ≥ i at which ends[k] is true. If there is no
// such k, it sums to the last element and adds carry.
//
//go:noescape
func sumWithinVector(dst, x *float64, ends *bool, carry float64, n int)

// sumToVector sets dst[i] = carry + Σ_{k ≤ i} x[k].
//
//go:noescape
func sumToVector(dst, x *float64, carry float64, n int)

// gatherVector sets dst[i] = x[at[i]*stride], where x has size elements. It stops at an index that is out of range,
// and returns how many elements it has set. It prefetches, for which at must have n + lookahead elements.
//
//go:noescape
func gatherVector(dst, x *float64, at *int32, stride, size, n int) int

// prefetch asks the processor to load *x into its cache.
//
//go:noescape
func prefetch(x *float64)

// pickVector sets dst[i] = x[at[i]-base].
//
//go:noescape
func pickVector(dst, x *float64, at *int32, base, n int)

// clampVector overwrites x[i] with max(lowest, min(highest, x[i])). A NaN stays NaN.
//
//go:noescape
func clampVector(x *float64, lowest, highest float64, n int)

// knownVector returns the sum and the count of the x[i] that are not NaN. It also returns the least of those and lowest,
// and the greatest of those and highest.
//
//go:noescape
func knownVector(x *float64, lowest, highest float64, n int) (sum, count, least, most float64)

// centreKnownVector overwrites x[i] with x[i] - centre, or with 0 if that is NaN.
//
//go:noescape
func centreKnownVector(x *float64, centre float64, n int)

// indicateVector sets dst[i] to own if codes[i] equals level, and to other otherwise.
//
//go:noescape
func indicateVector(dst *float64, codes *int32, level int, own, other float64, n int)

// timesVector adds Σ_k coef0[k] * x[k][from+i] to dst0[i], where x points to the first of count columns, and does the
// same for dst1 with coef1 and for dst2 with coef2. n must be a positive multiple of timesRows.
//
//go:noescape
func timesVector(dst0, dst1, dst2 *float64, x *[]float64, coef0, coef1, coef2 *float64, count, from, n int)

// crossByCodeVector adds w[i] * y[j][i] to sums[codes[i]*stride+j], for the four columns j. It stops before a pair of rows
// in which a code is not below levels, and returns how many rows it has taken.
//
//go:noescape
func crossByCodeVector(sums *float64, stride, levels int, y *[lanes]*float64, w *float64, codes *int32, n int) (taken int)

// timesByCodeVector adds w[i] * table[codes[i]*lanes+j] to dst[j][i], for the four columns j. It stops before four rows in
// which a code is not below levels, and returns how many rows it has taken.
//
//go:noescape
func timesByCodeVector(dst *[lanes]*float64, table *float64, levels int, w *float64, codes *int32, n int) (taken int)
