package kernel

import (
	"math"
	"os"

	"golang.org/x/sys/cpu"
)

var vectorised = cpu.X86.HasAVX2 && cpu.X86.HasFMA && os.Getenv("IVSURV_KERNELS") != "portable"

// The first processors with AVX-512 slow down to run it. VBMI2 marks those that do not.
var wide = vectorised && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VBMI2 && os.Getenv("IVSURV_KERNELS") != "avx2"

// constants is read by the assembly, through the offsets in go_asm.h.
type constants struct {
	one, half, signBit                  vector
	log2e, ln2High, ln2Low              vector
	expFloor, expCeiling                vector
	logitFloor, logitCeiling            vector
	integerBits                         vector // x + this has round(x) + 1023 in its low bits
	smallest, largest                   vector
	sqrtHalf, toOne, mantissa, twoPow52 vector
	unbias                              vector
	expSeries                           [14]vector // 1/k!
	logSeries                           [11]vector // 2/(2k+1)
}

type vector [wideLanes]float64

//lint:ignore U1000 the assembly reads it
var table = newConstants()

func newConstants() *constants {
	c := new(constants)
	all := func(x float64) vector { return vector{x, x, x, x, x, x, x, x} }
	const ln2High = 0x1.62e42feep-1 // its product with an exponent is exact
	c.one, c.half, c.signBit = all(1), all(0.5), all(math.Copysign(0, -1))
	c.log2e, c.ln2High, c.ln2Low = all(math.Log2E), all(ln2High), all(math.Ln2-ln2High)
	c.expFloor, c.expCeiling = all(-750), all(710)
	c.logitFloor, c.logitCeiling = all(-maxLogit), all(maxLogit)
	c.integerBits = all(0x1.8p52 + 1023)
	c.smallest, c.largest = all(0x1p-1022), all(math.MaxFloat64)
	c.sqrtHalf = all(math.Sqrt2 / 2)
	c.toOne = all(math.Float64frombits(math.Float64bits(1) - math.Float64bits(math.Sqrt2/2)))
	c.mantissa = all(math.Float64frombits(1<<52 - 1))
	c.twoPow52, c.unbias = all(0x1p52), all(0x1p52+1023)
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

// In all of these, n is a positive multiple of lanes.

//go:noescape
func mulVector(dst, x, y *float64, n int)

//go:noescape
func mulAddVector(dst, x, y *float64, n int)

//go:noescape
func affineVector(dst, x *float64, centre, factor float64, n int)

//go:noescape
func addScaledVector(dst, x *float64, factor float64, n int)

//go:noescape
func combineVector(dst, a, b, c, d, coef *float64, n int)

//go:noescape
func dotVector(x, y *float64, n int) float64

//go:noescape
func momentsVector(x *float64, centre float64, n int) (sum, squares float64)

//go:noescape
func tileVector(tile *[narrowTile * narrowTile]float64, x0, x1, x2, y0, y1, y2 *float64, n int)

// wideTileVector adds to a tile of sums whose rows are a stride apart. It takes any positive n.
//
//go:noescape
func wideTileVector(sums *float64, stride int, left, right *[Tile]*float64, height, width, n int)

//go:noescape
func expVector(dst, x *float64, n int)

//go:noescape
func logisticVector(mean, variance, logit *float64, n int)

// logVector stops at the first vector that holds anything but positive normal
// numbers, and returns how many elements it took.
//
//go:noescape
func logVector(dst, x *float64, n int) int

// In sumFromVector, step is the bytes from one y to the next: 8, or 0 for ones.
//
//go:noescape
func sumFromVector(dst, x, y *float64, step int, carry float64, n int)

//go:noescape
func sumWithinVector(dst, x *float64, ends *bool, carry float64, n int)

//go:noescape
func sumToVector(dst, x *float64, carry float64, n int)

// gatherVector stops at an index that is not below size, and returns how many
// elements it took.
//
//go:noescape
func gatherVector(dst, x *float64, at *int32, stride, size, n int) int

//go:noescape
func prefetch(x *float64)

//go:noescape
func pickVector(dst, x *float64, at *int32, base, n int)

//go:noescape
func clampVector(x *float64, lowest, highest float64, n int)

//go:noescape
func indicateVector(dst *float64, codes *int32, level int, own, other float64, n int)

// In timesVector, n is a multiple of timesRows, and the rows of x are counted from one on.
//
//go:noescape
func timesVector(dst0, dst1, dst2 *float64, x *[]float64, coef0, coef1, coef2 *float64, count, from, n int)
