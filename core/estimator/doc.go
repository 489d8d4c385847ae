// Package estimator holds the estimators, and the [Table] that lists them. docs/methods.md gives their statistics.
// In the formulas, T is the follow-up time, δ the event indicator, D the treatment, Z the instrument, X the covariates
// and w the case weight.
//
// # How an estimator is put together
//
// An estimator is a function from the caller's options to a [method.Estimator], which declares what it needs of the
// data and has a Fit function. Most Fit functions take four steps, and wang.go is a short example of them.
//
//  1. First stages. newStages starts an empty record, whose methods fit the regressions that come before the hazard
//     model: Compliance for the instrument's propensity, PredictLinear for a treatment, and Regress for any other.
//     Their fitted values become columns of the hazard model or, through Reweigh, a factor of its weights.
//  2. Link. For each of those regressions, Link records which input of the hazard model its fitted values enter, and
//     that input's derivative with respect to them. This is the only calculus that an estimator must do: the variance
//     of its coefficients, predictions and tests follows by the chain rule.
//  3. Last stage. solveCox, solveInstrumented or solveAdditive fits the hazard model. The solved model gives a
//     [method.Estimate], and the [method.Routines] that compute its influence and predictions.
//  4. Offer. The estimator adds what is its own, such as a report or a test, and attaches the routines with
//     [method.Estimate.Offer]. Callers reach them through [method.Estimate.PrepareInference], so a fit that needs only
//     the coefficients, such as a bootstrap replicate, does not pay for them.
//
// The G-estimators and "balanced" do not end in a hazard regression, so they fill in their Estimate and Routines
// themselves.
//
// # Files
//
//	wcoxph.go, addhaz.go     the Cox and additive models with no instrument
//	wcrr.go                  the Fine-Gray model, and what lets other estimators model the subdistribution hazard
//	kappa.go, kappadirect.go the compliers' hazard ratio, and its sensitivity to a direct effect
//	balanced.go              the same hazard ratio, from the bounded weights of package balanced
//	marginal.go, pooled.go   the population's hazard ratio from the marginal equation; scoretest.go is its test
//	wang.go                  the population's hazard ratio from signed weights
//	twostage.go              predictor substitution and residual inclusion; fieller.go is their test
//	structuralcox.go         G-estimation of a hazard ratio
//	cumulative.go            G-estimation of a hazard difference
//	failuretime.go           G-estimation of an acceleration factor
//
// The estimators share the rest: stages.go for the first stages; coxstage.go, rarelevels.go and additivestage.go for
// the last; regression.go and process.go for what either last stage offers; courses.go for Cox models whose effects change
// in time; and structural.go for G-estimation.
//
// # Scales
//
// The sample's columns are standardised, and so are the coefficients. A coefficient times its column's Factor is on
// the caller's scale.
package estimator
