package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file holds the types in which the hazard models and the code for inference talk to each
// other. A slice that is "by slot" has an element for each time of the model's Grid.

// Integrand is a function of row i and time t. It is the sum of its terms, each of which is a
// column times a function of time: c_i(t) = Σ x_i φ(t). An Integrand with no terms is zero.
//
// To first order, every quantity that a hazard model estimates is a sum
// Σ_i w_i ∫ c_i dM_i, where w_i is the weight and M_i the martingale residual of row i.
// So a model that can differentiate such a sum can give the influence of its
// estimating equation, its baseline hazard and its residual processes alike.
type Integrand []Term

// Term is one product x_i φ(t) in an Integrand.
type Term struct {
	// Column is the index of x among the model's columns, or Constant.
	Column int
	// Time holds φ by slot. Nil stands for ones.
	Time []float64
	// Centred replaces x_i by x_i − x̄(t), where x̄ is the mean in the risk set.
	Centred bool
}

// Constant is the column index that stands for a column of ones.
const Constant = -1

// Of returns the term's column x, given the model's columns. For Constant that is the zero
// Column, which stands for ones.
func (term Term) Of(columns linalg.Columns) linalg.Column {
	if term.Column == Constant {
		return linalg.Column{}
	}
	return columns[term.Column]
}

// Derivative returns ∂c_i/∂x_i for the column x with the given index, holding any risk-set mean
// fixed. That is the sum of φ(t) over the terms in that column, and nil if there are none.
func (c Integrand) Derivative(column int) (derivative Integrand) {
	for _, term := range c {
		if term.Column == column {
			derivative = append(derivative, Term{Column: Constant, Time: term.Time})
		}
	}
	return derivative
}

// Integrands is a list of Count integrands. They can be large, so they are not stored:
// Build(t, j) makes the jth when it is needed.
type Integrands struct {
	Count int
	Build func(t *work.Task, j int) Integrand
}

// Listed returns the Integrands that are stored in a list.
func Listed(list ...Integrand) Integrands {
	return Integrands{len(list), func(_ *work.Task, j int) Integrand { return list[j] }}
}

// Measure says what a model integrates each row's integrand against. Each choice gives the
// derivative of Σ_i w_i ∫ c_i dM_i with respect to some quantity of row i.
type Measure int

const (
	// Residual is dM_i, which gives the derivative with respect to the row's weight. If the
	// integrand is a model's score, the integral is the score residual.
	Residual Measure = iota
	// Compensator is ∂(dM_i)/∂η_i, which gives the derivative with respect to the row's linear
	// predictor η_i, for a weight of 1. It is −Y_i exp(η_i) dΛ in a Cox model and −Y_i dt in an
	// additive one, where Y_i indicates that the row is at risk.
	Compensator
	// Events is dN_i, which gives the derivative with respect to the row's event indicator, for a
	// weight of 1. If the integrand is a model's score, the integral is the Schoenfeld residual.
	Events
)

// Visitor receives the rows' integrals from a model, a block of rows at a time.
type Visitor struct {
	// Sums is the length of the vector of sums to which Block may add. The model returns their totals.
	Sums int
	// Scratch, if not nil, has a whole column for each integrand. A model that forms whole
	// columns of integrals before it calls Block may put them there.
	Scratch [][]float64
	// Block is called from many goroutines at once. Its argument block[j] holds the integrals
	// of integrand j for the given rows, and it may overwrite them.
	Block func(t *work.Task, rows Span, block [][]float64, sums []float64)
}

// Store returns a Visitor that sets dst[j][i] to factor × weights[i] × the integral of
// integrand j for row i. Nil weights stand for ones.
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

// Weighted returns a Visitor that passes on to v, for integrand j and row i,
//
//	weights[i] × (factor × the integral + extra[j][i]).
//
// A nil extra[j] stands for zeros.
func (v Visitor) Weighted(weights []float64, factor float64, extra [][]float64) Visitor {
	next := v.Block
	v.Block = func(t *work.Task, rows Span, block [][]float64, sums []float64) {
		for j, column := range block {
			if factor != 1 {
				kernel.Affine(column, column, 0, factor)
			}
			if extra[j] != nil {
				kernel.AddScaled(column, rows.Of(extra[j]), 1)
			}
			kernel.Mul(column, column, rows.Of(weights))
		}
		next(t, rows, block, sums)
	}
	return v
}

// Baseline is a model's cumulative baseline hazard, held as its increments on a grid.
type Baseline struct {
	*Grid
	// Increments[0] holds the increments of the cumulative baseline hazard, by slot. Any later
	// elements hold those of the cumulative time-varying coefficients.
	Increments [][]float64
	// Exposure holds the time at risk that each slot adds, over which an additive model's
	// constant coefficients act. It is nil for a multiplicative model.
	Exposure []float64
}

// Intensity writes a fitted model's hazard for row i in slot s as a short sum of products,
//
//	λ_i dt = Σ_h Rows[h][i] Slots[h][s].
//
// A Cox model has the one product exp(η_i) dΛ, and an additive model has the two η_i dt + 1 dΛ,
// where η is the linear predictor. Each time-varying effect adds one more. A model has an Intensity
// only if every row is wholly at risk from its entry to its exit, and at no other time.
type Intensity struct {
	Rows, Slots [][]float64
	// Slopes gives the derivative ∂(λ_i dt)/∂η_i = Σ_h Rows[h][i] Slopes[h][s]. A nil
	// or missing Slopes[h] stands for zeros.
	Slopes [][]float64
	// Columns and Coef are the model's columns x and their coefficients.
	Columns linalg.Columns
	Coef    []float64
	// Mean returns a column's risk-set mean x̄, by slot. Unless some effect varies in time, the
	// integrand of the column's estimating equation is x_i − x̄(t).
	Mean func(t *work.Task, column int) []float64
}
