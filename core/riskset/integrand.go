package riskset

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
}

// Constant stands for a column of ones.
const Constant = -1

// Values returns the term's column; nil for Constant.
func (term Term) Values(columns [][]float64) []float64 {
	if term.Column == Constant {
		return nil
	}
	return columns[term.Column]
}

// Derivative returns ∂c_i/∂x_i for one column x.
func (c Integrand) Derivative(column int) (derivative Integrand) {
	for _, term := range c {
		if term.Column == column {
			derivative = append(derivative, Term{Constant, term.Time})
		}
	}
	return derivative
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
