// Package variants tests many genetic variants, one at a time, against one survival outcome and one exposure.
//
// [New] fits the null model, which is the Cox model on the covariates x alone. [Null.Scan] then takes any number of
// variants. Row i has the event indicator δ_i, the risk r_i = exp(βᵀx_i), and
//
//	μ_i = r_i ∫ Y_i dΛ,             its expected number of events,
//	B_i = r_i ∫ Y_i (x_i − x̄) dΛ,
//
// where Y_i(t) is 1 while the row is at risk, Λ is its stratum's baseline hazard, and a bar is a mean over the risk set
// under the weights r. For a variant with the genotypes g, the score for its coefficient and the score's variance are
//
//	U = Σ g (δ − μ),    V = Σ μ g² − Σ_events ḡ² − cᵀ I⁻¹ c,
//
// where c = Σ g B and I is the null model's information. These hold with strata, with delayed entry, and under either
// rule for ties, because package riskset applies all three alike to the means and to the integrals.
//
// The estimate is U / V, which is one Newton step from 0, unless the variant is refitted (refit.go). The p-value is that
// of the score test, from a saddlepoint approximation in the tails (saddlepoint.go). The association with the exposure
// is that of a linear regression on the variant, the covariates and the strata (exposure.go).
package variants
