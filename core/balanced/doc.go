// Package balanced estimates the compliers' Cox model, λ₀(t) exp(θᵀV), with bounded weights and an estimating equation
// that has no poles. The estimator is this project's own; docs/methods.md gives the argument for it.
//
// Here D is the treatment, Z the instrument, X the covariates and w the case weight. V holds D, any interactions with
// it, and X, and e = exp(θᵀV). Row j's weight in period k of the follow-up is
//
//	W_jk = w_j (2 D_j − 1)(Z_j − P_jk),
//
// where P_jk is the probability that Z = 1, given X, that censoring leaves among those with the row's treatment. Under
// these weights the always-takers and the never-takers cancel. For an event i in period k, let
//
//	A_i = Σ_j y_ij |W_jk| e_j,   r_i = Σ_j y_ij W_jk e_j (V_i − V_j) / A_i.
//
// The factor y_ij is 1 if row j is at risk at the event and 0 if not, except that it is (c + 1) / 2c for each of c tied
// events. The estimate solves
//
//	U = Σ_i W_ik r_i − λ (0, γ − γ̃) = 0,
//
// where γ is the covariates' part of θ, and the anchor γ̃ is its estimate in an ordinary Cox model.
//
// # Order of calls
//
// [NewProblem] fits the anchor, from which [Problem.Basis] makes the terms of the propensity's regression. The caller
// fits that regression. [Problem.Equation] then fits the censoring models, and [Equation.Solve] returns a [Point], which
// gives the influence, the baseline hazard and the score processes.
//
// # Cost
//
// The rows are sorted by time, so each belongs to one period, and is at risk throughout all the earlier periods of its
// stratum. Within a period the scans of package riskset give the sums over its own rows. The rows that outlive it add
// only totals, which are found a block of rows at a time. So no array of rows by periods is ever held.
package balanced
