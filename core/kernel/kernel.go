// Package kernel holds the loops over vectors of numbers in which a fit spends its time.
//
// Most functions have two implementations. A vector routine, in AVX2 and FMA assembly, takes as many leading elements
// as fill whole vector registers, and a portable Go loop takes the rest. The Go loop takes everything on other
// processors, or if the process starts with IVSURV_KERNELS=portable in its environment. The busiest vector routines
// use AVX-512 where the processor has it. The implementations differ only by rounding.
//
// Unless a function says otherwise, it works on as many elements as its first slice has, and the other slices must be
// at least as long. In the functions that work element by element, and in the running sums, the destination dst may
// be the same slice as a source.
package kernel

import "math"

// Name returns "avx2" if the vector routines are in use, with or without AVX-512, and "portable" otherwise.
func Name() string {
	if vectorised {
		return "avx2"
	}
	return "portable"
}

// The number of float64 values in a vector register.
const (
	lanes     = 4 // with AVX2
	wideLanes = 8 // with AVX-512
)

// head returns how many leading elements, out of n, a vector routine should take. That is n rounded down to a
// multiple of lanes, or 0 if the vector routines are not in use.
func head(n int) int {
	if !vectorised {
		return 0
	}
	return n &^ (lanes - 1)
}

// Fill sets every element of dst to a value.
func Fill(dst []float64, value float64) {
	n := head(len(dst))
	if n > 0 {
		fillVector(&dst[0], value, n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = value
	}
}

// Mul sets dst[i] = x[i] * y[i].
func Mul(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		mulVector(&dst[0], &x[0], &y[0], n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = x[i] * y[i]
	}
}

// MulAdd adds x[i] * y[i] to dst[i].
func MulAdd(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		mulAddVector(&dst[0], &x[0], &y[0], n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] += x[i] * y[i]
	}
}

// Affine sets dst[i] = (x[i] - centre) * factor.
func Affine(dst, x []float64, centre, factor float64) {
	x = x[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		affineVector(&dst[0], &x[0], centre, factor, n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = (x[i] - centre) * factor
	}
}

// Clamp overwrites x[i] with max(lowest, min(highest, x[i])). A NaN stays NaN.
func Clamp(x []float64, lowest, highest float64) {
	n := head(len(x))
	if n > 0 {
		clampVector(&x[0], lowest, highest, n)
	}
	for i := n; i < len(x); i++ {
		x[i] = max(lowest, min(highest, x[i]))
	}
}

// Dot returns the dot product Σ x[i] * y[i].
func Dot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	n := head(len(x))
	if n > 0 {
		sum = dotVector(&x[0], &y[0], n)
	}
	for i := n; i < len(x); i++ {
		sum += x[i] * y[i]
	}
	return sum
}

// Moments returns the sum and the sum of squares about a centre, Σ (x[i] - centre) and Σ (x[i] - centre)².
func Moments(x []float64, centre float64) (sum, squares float64) {
	n := head(len(x))
	if n > 0 {
		sum, squares = momentsVector(&x[0], centre, n)
	}
	for _, value := range x[n:] {
		sum += value - centre
		squares += (value - centre) * (value - centre)
	}
	return sum, squares
}

// Sum returns Σ x[i].
func Sum(x []float64) float64 {
	sum, _ := Moments(x, 0)
	return sum
}

// AnyNegative reports whether any element is below zero.
func AnyNegative(x []float64) bool {
	if n := head(len(x)); n > 0 {
		x = x[notNegativeVector(&x[0], n):]
	}
	for _, value := range x {
		if value < 0 {
			return true
		}
	}
	return false
}

// AddScaled adds factor * x[i] to dst[i].
func AddScaled(dst, x []float64, factor float64) {
	x = x[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		addScaledVector(&dst[0], &x[0], factor, n)
	}
	if vectorised {
		// The last elements are rounded as the vector routine rounds. Otherwise two equal rows could get different
		// sums, according to their positions, and would no longer be tied.
		for ; n < len(dst); n++ {
			dst[n] = math.FMA(factor, x[n], dst[n])
		}
	}
	for i := n; i < len(dst); i++ {
		dst[i] += factor * x[i]
	}
}

// Combine adds the linear combination Σ_j coef[j] * columns[j][i] to dst[i]. It ignores any columns beyond
// len(coef). dst must not be one of the columns.
func Combine(dst []float64, columns [][]float64, coef []float64) {
	const atOnce = 4 // the columns that combineVector adds in one pass over dst
	for ; len(coef) >= atOnce; columns, coef = columns[atOnce:], coef[atOnce:] {
		a, b, c, d := columns[0][:len(dst)], columns[1][:len(dst)], columns[2][:len(dst)], columns[3][:len(dst)]
		n := head(len(dst))
		if n > 0 {
			combineVector(&dst[0], &a[0], &b[0], &c[0], &d[0], &coef[0], n)
		}
		if n < len(dst) {
			for j, column := range columns[:atOnce] {
				AddScaled(dst[n:], column[n:], coef[j])
			}
		}
	}
	for j, factor := range coef {
		AddScaled(dst, columns[j], factor)
	}
}

// Exp sets dst[i] = exp(x[i]).
func Exp(dst, x []float64) {
	x = x[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		expVector(&dst[0], &x[0], n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = math.Exp(x[i])
	}
}

// Log sets dst[i] to the natural logarithm of x[i].
func Log(dst, x []float64) {
	x = x[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		n = logVector(&dst[0], &x[0], n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = math.Log(x[i])
	}
}

// maxLogit is the largest absolute value of a logit in Logistic. Beyond it a probability is 0 or 1 for any purpose,
// and its products would soon be subnormal numbers, on which arithmetic is slow.
const maxLogit = 200

// Logistic sets the mean and variance of binary outcomes from their logits:
//
//	mean[i] = 1 / (1 + exp(-logit[i]))
//	variance[i] = mean[i] * (1 - mean[i])
//
// It first overwrites any logit outside [-200, 200] with the nearer of those limits.
func Logistic(mean, variance, logit []float64) {
	variance, logit = variance[:len(mean)], logit[:len(mean)]
	n := head(len(mean))
	if n > 0 {
		logisticVector(&mean[0], &variance[0], &logit[0], n)
	}
	for i := n; i < len(mean); i++ {
		logit[i] = max(-maxLogit, min(maxLogit, logit[i]))
		odds := math.Exp(-logit[i])
		mean[i] = 1 / (1 + odds)
		variance[i] = odds * mean[i] * mean[i]
	}
}

// Sqrt sets dst[i] = √x[i]. It treats a negative x[i], such as rounding can make of a zero variance, as 0.
func Sqrt(dst, x []float64) {
	for i, value := range x[:len(dst)] {
		dst[i] = math.Sqrt(max(value, 0))
	}
}

// OneIf returns 1 if the condition is true, and 0 otherwise. It compiles without a branch, so a loop can use it to
// count or step on a condition that the processor could not predict.
func OneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// Indicator returns 1 if the condition is true, and 0 otherwise, as a float64 and without a branch.
func Indicator(condition bool) float64 { return float64(OneIf(condition)) }

// Above sets dst[i] to 1 if x[i] > level, and to 0 otherwise. It computes this step as a very steep ramp, so no x[i]
// may exceed the level by less than 1e-100.
func Above(dst, x []float64, level float64) {
	const slope = 1e100
	Affine(dst, x, level, slope)
	Clamp(dst, 0, 1)
}

// Within reports whether every one of the values equals one of a few candidates. For example, Within(x, 0, 1) reports
// whether x is binary. It does not branch on which candidate matches.
func Within(values []float64, few ...float64) bool {
	if n := head(len(values)); n > 0 && len(few) > 0 {
		// Most calls have one or two candidates. With more, the loop below starts where neither of these two matches.
		values = values[eitherVector(&values[0], few[0], few[len(few)-1], n):]
	}
	for _, value := range values {
		matches := 0
		for _, candidate := range few {
			matches += OneIf(value == candidate)
		}
		if matches == 0 {
			return false
		}
	}
	return true
}

// Inside returns 1 if lowest < x < highest, and 0 otherwise, without a branch.
func Inside(x, lowest, highest float64) float64 {
	return float64(OneIf(lowest < x) & OneIf(x < highest))
}
