// Package analysis holds what can be asked of an estimate: its variance, predictions, curves, tests and confidence
// sets. It sees an estimator only through package method, so one analysis serves them all. docs/methods.md has the
// statistics.
//
// Most functions write their results as named arrays to a [result.Writer], and their comments give each array's rows
// and columns. An array "by row" has a row for each row of the caller's input, in the caller's order. A sample's columns
// are sorted and standardised, and "on the caller's scale" means that the standardising has been undone.
//
// A row's influence on a statistic θ is w ∂θ/∂w, where w is the row's case weight. The analytic variance of θ is the sum
// over clusters of the square of their total influence. A replicate is the sample after its clusters have been resampled.
// The horizon is the last time that an estimate uses, and a slot is one of the times of a baseline hazard.
//
// The order of calls is: fit the estimator, choose the variance with [Variance.For], prepare the estimate with
// [method.Estimate.PrepareInference], and then ask for any analyses. Package fit does that for the library's callers.
package analysis

import (
	"math"
)

// nan stands for a result that is not known.
var nan = math.NaN()
