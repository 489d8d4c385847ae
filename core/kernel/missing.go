package kernel

import "math"

// Known summarises the values of a column that are not missing, that is, not NaN.
type Known struct{ Sum, Count, Lowest, Highest float64 }

// NoneKnown returns the summary of no values.
func NoneKnown() Known { return Known{Lowest: math.Inf(1), Highest: math.Inf(-1)} }

// Add adds to the summary each x[i] that is not NaN.
func (k *Known) Add(x []float64) {
	n := head(len(x))
	if n > 0 {
		sum, count, lowest, highest := knownVector(&x[0], k.Lowest, k.Highest, n)
		*k = Known{k.Sum + sum, k.Count + count, lowest, highest}
	}
	for _, value := range x[n:] {
		if !math.IsNaN(value) {
			*k = Known{k.Sum + value, k.Count + 1, min(k.Lowest, value), max(k.Highest, value)}
		}
	}
}

// CentreKnown overwrites x[i] with x[i] - centre, or with 0 if that is NaN.
func CentreKnown(x []float64, centre float64) {
	n := head(len(x))
	if n > 0 {
		centreKnownVector(&x[0], centre, n)
	}
	for i := n; i < len(x); i++ {
		x[i] -= centre
		if math.IsNaN(x[i]) {
			x[i] = 0
		}
	}
}
