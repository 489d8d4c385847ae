package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Integrand is a function of row and time, c_i(t) = Σ x_i φ(t) over its terms.
//
// To first order, every quantity that a hazard model estimates is a sum
// Σ_i w_i ∫ c_i dM_i over the martingale residuals M_i. So a model that can
// differentiate such a sum can give the influence of its estimating equation,
// its baseline hazard and its residual processes alike.
type Integrand []Term

// Term is one product in an Integrand.
type Term struct {
	Column int       // of the model's columns, or Constant
	Time   []float64 // by slot; nil for ones
	// Centred takes the risk set's mean off the column. Only a Cox model sets it.
	Centred bool
}

// Constant stands for a column of ones.
const Constant = -1

// Of returns the term's column among a model's.
func (term Term) Of(columns linalg.Columns) linalg.Column {
	if term.Column == Constant {
		return linalg.Column{}
	}
	return columns[term.Column]
}

// Derivative returns ∂c_i/∂x_i for one column x.
func (c Integrand) Derivative(column int) (derivative Integrand) {
	for _, term := range c {
		if term.Column == column {
			derivative = append(derivative, Term{Column: Constant, Time: term.Time})
		}
	}
	return derivative
}

// Integrands is several, each built when it is needed, since they can be large.
type Integrands struct {
	Count int
	Build func(t *work.Task, j int) Integrand
}

// Alone returns c as the only one of some Integrands.
func (c Integrand) Alone() Integrands {
	return Integrands{1, func(*work.Task, int) Integrand { return c }}
}

// Measure is what a row's integrand is integrated against.
type Measure int

// Each is the derivative of Σ_i w_i ∫ c_i dM_i in something of row i's.
const (
	// Residual is dM: the derivative in the weight. For a model's score it gives
	// the score residual.
	Residual Measure = iota
	// Compensator is the derivative in the linear predictor, for a weight of 1.
	Compensator
	// Events is dN: the derivative in the event indicator, for a weight of 1. For
	// a model's score it gives the Schoenfeld residual.
	Events
)

// Visitor receives integrals a block of rows at a time, from many goroutines. It
// may change the block, and add to a vector of so many sums.
type Visitor struct {
	Sums int
	// Scratch, if not nil, is where a model may put whole columns meanwhile.
	Scratch [][]float64
	Block   func(t *work.Task, rows Span, block [][]float64, sums []float64)
}

// Store sets dst to the integrals times a weight for each row, which may be nil,
// and a factor.
func Store(dst [][]float64, weights []float64, factor float64) Visitor {
	return Visitor{Scratch: dst, Block: func(_ *work.Task, rows Span, block [][]float64, _ []float64) {
		for j, column := range block {
			if weights != nil {
				kernel.Mul(column, column, rows.Of(weights))
			}
			kernel.Affine(rows.Of(dst[j]), column, 0, factor)
		}
	}}
}

// Baseline is a cumulative hazard, as increments by slot.
type Baseline struct {
	*Grid
	// Increments holds the baseline hazard, then any time-varying coefficients.
	Increments [][]float64
	// Exposure is the time at risk, on which an additive model's constant
	// coefficients act. It is nil for a multiplicative model.
	Exposure []float64
}

// Intensity is a model's λ_i dt = Σ_h Rows[h][i] Slots[h][s], where every row is at risk from the
// origin to its exit and each equation is of x_i - x̄(t).
type Intensity struct {
	Rows, Slots [][]float64
	// Slopes stand for the Slots in its derivative in the linear predictor. Nil is zeros.
	Slopes  [][]float64
	Columns linalg.Columns
	Coef    []float64
	Mean    func(t *work.Task, column int) []float64 // x̄, by slot
}
