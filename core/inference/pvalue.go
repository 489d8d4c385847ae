package inference

import "math"

// NormalPValue returns the two-sided p-value of a standard normal statistic, 2Φ(−|z|) = erfc(|z|/√2).
// It keeps its precision far into the tail. gonum's Normal.Survival subtracts from 1, and so gives 0 beyond |z| = 8.3.
func NormalPValue(z float64) float64 { return math.Erfc(math.Abs(z) / math.Sqrt2) }
