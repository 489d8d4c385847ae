// Package guard holds the checks that run after a fit. Each check writes its figures as a named array, and warns if
// the estimate or its interval may not hold. A check is silent about a difference that is too small to matter, however
// significant that difference is. The section "Checks" of docs/methods.md lists the conditions of the warnings.
//
// In the formulas, Z is the instrument, D the treatment, δ the event indicator, w the case weight, and κ Abadie's
// weight, which picks out the compliers. An arm is the subjects who have one value of a binary instrument.
package guard
