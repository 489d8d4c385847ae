// Package kernel holds the vector primitives in which a fit spends its time.
//
// Each has an AVX2/FMA routine, which takes as many leading elements as fill
// whole vectors, and a portable twin, which takes the rest: everything, on
// other processors or with IVSURV_KERNELS=portable in the process's environment
// as it starts. The busiest routines use AVX-512 where there is that too.
// A destination may be one of the sources.
package kernel

import "math"

// Name says which kernels are in use.
func Name() string {
	if vectorised {
		return "avx2"
	}
	return "portable"
}

const lanes, wideLanes = 4, 8

// head is how many of n elements the vector routine takes.
func head(n int) int {
	if !vectorised {
		return 0
	}
	return n &^ (lanes - 1)
}

// Mul sets dst = x y.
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

// MulAdd adds x y to dst.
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

// Affine sets dst = (x - centre) factor.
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

// Clamp moves the values outside [lowest, highest] to its ends, and keeps NaN.
func Clamp(x []float64, lowest, highest float64) {
	n := head(len(x))
	if n > 0 {
		clampVector(&x[0], lowest, highest, n)
	}
	for i := n; i < len(x); i++ {
		x[i] = max(lowest, min(highest, x[i]))
	}
}

// Dot returns Σ x y.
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

// Moments returns Σ (x - centre) and Σ (x - centre)².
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

// Sum returns Σ x.
func Sum(x []float64) float64 {
	sum, _ := Moments(x, 0)
	return sum
}

// AnyNegative reports whether any element is below zero.
func AnyNegative(x []float64) bool {
	for _, value := range x {
		if value < 0 {
			return true
		}
	}
	return false
}

// AddScaled adds factor x to dst.
func AddScaled(dst, x []float64, factor float64) {
	x = x[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		addScaledVector(&dst[0], &x[0], factor, n)
	}
	if vectorised {
		// Equal rows must give equal sums wherever they stand, or ties break.
		for ; n < len(dst); n++ {
			dst[n] = math.FMA(factor, x[n], dst[n])
		}
	}
	for i := n; i < len(dst); i++ {
		dst[i] += factor * x[i]
	}
}

// Combine adds Σ_j coef[j] columns[j] to dst.
func Combine(dst []float64, columns [][]float64, coef []float64) {
	for ; len(coef) >= 4; columns, coef = columns[4:], coef[4:] {
		a, b, c, d := columns[0][:len(dst)], columns[1][:len(dst)], columns[2][:len(dst)], columns[3][:len(dst)]
		n := head(len(dst))
		if n > 0 {
			combineVector(&dst[0], &a[0], &b[0], &c[0], &d[0], &coef[0], n)
		}
		if n < len(dst) {
			for j, column := range columns[:4] {
				AddScaled(dst[n:], column[n:], coef[j])
			}
		}
	}
	for j, factor := range coef {
		AddScaled(dst, columns[j], factor)
	}
}

// Exp sets dst = e^x.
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

// Log sets dst = log x.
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

// Past this logit a probability is 0 or 1 to any purpose, and its products
// would soon be denormal numbers, which are slow.
const maxLogit = 200

// Logistic clamps logit to ±200, and sets mean = 1 / (1 + e^-logit), and
// variance = mean (1 - mean).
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

// Sqrt sets dst = √x, and takes an x that rounding has made negative as 0.
func Sqrt(dst, x []float64) {
	for i, value := range x[:len(dst)] {
		dst[i] = math.Sqrt(max(value, 0))
	}
}

// OneIf lets a loop count or step with no branch, where the condition could not be predicted.
func OneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// Indicator is OneIf as a number to weigh by.
func Indicator(condition bool) float64 { return float64(OneIf(condition)) }

// Above sets dst to 1 where x exceeds a level, and to 0 elsewhere. It takes a steep
// ramp for the step, so no x may be above the level by less than 1e-100.
func Above(dst, x []float64, level float64) {
	Affine(dst, x, level, 1e100)
	Clamp(dst, 0, 1)
}

// Within reports whether every value is one of a few. It does not branch on which.
func Within(values []float64, few ...float64) bool {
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

// Inside is the Indicator of lowest < x < highest.
func Inside(x, lowest, highest float64) float64 {
	return float64(OneIf(lowest < x) & OneIf(x < highest))
}
