// Package cox solves the Cox estimating equation, with weights W of either sign:
//
//	U(β) = Σ_i W_i δ_i { x_i − x̄(β, T_i) } = 0.
//
// Row i ends at the time T_i, in an event if δ_i is 1. Its linear predictor is η_i = βᵀx_i, plus any offset. The sum
// of W e^η over a risk set is called S⁰, and x̄ is the mean of x in the risk set under those weights. The baseline
// hazard rises at each event by dΛ = W / S⁰.
//
// Each column of x has an equation and a coefficient, and the caller chooses which equations to solve by moving which
// coefficients. An ordinary covariate supplies both. An instrument supplies only its equation, and the treatment that
// it stands in for supplies only its coefficient.
//
// A column may be multiplied by a [TimeFunction], so that its effect changes in time. Such a model has the same solvers,
// residuals and derivatives, and predicts through [Model.ForecastVarying]. It has no Predictor, Combined, Forecast or
// SandwichDerivative.
//
// # Order of calls
//
// [New] makes a [Model] from a [Problem]. [Model.Solve] finds a root of its equations, [Profile] follows an equation
// along one coefficient, and [Search] looks for every root. [Model.PrepareInference] then fixes the coefficients at
// which the model gives residuals, derivatives and predictions.
//
// The words row, slot, segment, discount and integrand are defined in package riskset. In short, a slot is one time in
// one stratum at which a risk set is taken, and here each event has a slot of its own.
package cox
