// Package riskset sorts follow-up once by stratum and time, and then moves sums
// between rows and times in linear time.
//
// Every estimator needs the same two operations, called scans, each of which is
// the other's transpose. With Y_i(s) = 1 if row i is at risk at time s,
//
//	[Weighted] gives, for each time s,  Σ_i Y_i(s) w_i x_i, a sum over the risk set;
//	[Integrals] gives, for each row i,  Σ_s Y_i(s) h_s, a sum over its time at risk.
//
// Strata, delayed entry and Efron's rule for ties are handled inside these two.
//
// # Vocabulary
//
// A row is an interval (entry, exit] of one subject's follow-up, with the status
// in which it ends. Rows are numbered in the order in which [Sort] leaves them.
//
// A slot is one time in one stratum at which a risk set is taken, and a [Grid]
// numbers the slots of all strata. The first slot of each stratum is its origin,
// at time −∞, where no row is at risk. A slice that is "by row" has an element
// for each row, and one that is "by slot" has an element for each slot.
//
// A tie is two or more events at one time in one stratum. In an [EventGrid] each
// of those events has its own slot.
//
// A [Segment] is about 512 consecutive rows, together with the slots whose risk
// sets begin among them. The scans work on one segment at a time, in the cache
// and in parallel. A segment's carry is what the rest of its stratum adds to its
// running sums.
//
// A grid is coarse if it has far fewer distinct times than rows. Its segments are then cut into
// runs of rows that are at risk at the same times, and the scans take a run at a time.
//
// A [Series] is the columns x of a scan, arranged as the scan reads them.
//
// A [Discount] is a time-dependent factor on the weights of a group of rows, such
// as an inverse probability of censoring. See [Grid.Discount].
//
// A row is retained if it stays at risk after a competing event, as it does in a
// model of the subdistribution hazard. See [Grid.Retain].
//
// An [Integrand] is a function c_i(t) of row and time, which a hazard model
// integrates against each row's martingale residual.
//
// # A picture
//
// These are six sorted rows in one stratum, and their event grid. A dot says that
// the row is at risk in the slot.
//
//	                 slot    0   1   2   3   4
//	                 time   −∞   2   3   3   6
//	row  exit  status                              Last
//	 0     2   event             •                   1
//	 1     3   event             •   •   •           3
//	 2     3   event             •   •   •           3
//	 3     4   censored          •   •   •           3
//	 4     6   event             •   •   •   •       4
//	 5     7   censored          •   •   •   •       4
//
// Weighted sums down each column of dots, and Integrals sums along each row. Under
// Efron's rule, rows 1 and 2 each count for one half in slot 3.
//
// # Memory and threads
//
// A function that takes a [work.Task] may allocate its result in that Task's memory,
// so the result lasts only until the caller releases it or the Task ends.
//
// Only [Grid.Discount], [Grid.Retain], [Grid.ShareTies], [Grid.AverageTies] and
// [Grid.DropEvents] change a Grid once it
// is built, and no method changes a Rows, a Weighted or an Integrals. So once those
// five have been called, any number of goroutines may read these values at once,
// each with its own Task.
package riskset
