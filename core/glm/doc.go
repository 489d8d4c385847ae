// Package glm fits the first stages, which are weighted linear and logistic regressions, and
// passes their uncertainty on to whatever is computed from their fitted values.
//
// # Notation
//
// Row i has the terms x_i, the response y_i, the weight w_i and the fitted value μ_i, which is
// x_iᵀγ or its inverse logit. [Fit] finds the coefficients γ at which the score is zero:
//
//	score        U = Σ w_i x_i (y_i − μ_i)
//	information  H = Σ w_i v_i x_i x_iᵀ,  with v_i = 1 (linear) or μ_i (1 − μ_i) (logistic).
//
// A term that the earlier terms explain is aliased. It is left out, as R leaves it out.
//
// # Groups
//
// Strata enter a regression as [Groups]. A local term, most often the intercept, has a
// coefficient in each group, and a common term has one coefficient for all the rows. The
// fit is that of a design with the groups' indicators, which are never formed.
//
// # Influence
//
// If a statistic depends on γ with the gradient g, then row i's influence on it through
// the regression is
//
//	gᵀ H⁻¹ x_i w_i (y_i − μ_i).
//
// A [Dependence] says how some quantity depends on the fitted values, [Adjoints] finds the
// gradients g by the chain rule, and [AddInfluence] adds each row's influence.
//
// # Memory and threads
//
// A [Model] lives partly in the memory of the Task that fitted it, and refers to its problem's
// columns. Nothing changes it after Fit returns, so any number of goroutines may use it at
// once, each with its own Task.
package glm
