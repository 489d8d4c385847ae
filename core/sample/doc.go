// Package sample checks a caller's columns, sorts and standardises them once for all the stages of a fit, and resamples
// the result.
//
// [Read] checks the roles and lengths of the columns, and returns an [Input]. [New] makes from that a [Sample], whose
// rows are sorted by stratum and time, and whose [Variables] have mean 0 and variance 1. [Sample.Scatter] puts results
// back in the caller's order.
//
// # Vocabulary
//
// A role says what a column is for, such as "time" or "instrument". docs/c-api.md lists the roles.
//
// A row is one interval of follow-up. A subject is the rows that share an id, and a cluster is a set of rows that is
// independent of all others. A subject's first row is its earliest, which supplies its values to the first stages. A
// slice that is "by row" or "by subject" has an element for each, in the Sample's order and not the caller's.
//
// A term is a column of the hazard model: a covariate, a treatment, or an interaction with a treatment.
//
// A replicate is a Sample that the bootstrap or the jackknife has drawn from the observed one. See [Sample.Resample].
package sample
