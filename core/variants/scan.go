package variants

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// batchSize is the number of variants that share one pass over the null model's columns. It is a multiple of the side of
// every tile of kernel.Cross. A short batch is padded, so a variant's results never depend on its place in a scan.
const batchSize = 12

// sharedBatchRows is the number of rows from which all the threads work on one batch, and not each on its own. That
// keeps the memory to one batch's, and lets a caller give few variants at a time.
const sharedBatchRows = 1 << 15

// association is a variant's coefficient for each copy of its allele, with a standard error and a p-value.
type association struct{ beta, se, p float64 }

// unknown stands for an association that cannot be estimated.
var unknown = association{math.NaN(), math.NaN(), math.NaN()}

// variant is what a scan finds for one variant.
type variant struct {
	calls             kernel.Known // a summary of its genotypes that are not missing
	exposure, outcome association
	z                 float64 // the score statistic U / √V
	refitted          bool
	reason            string // why an association is unknown, or ""; docs/c-api.md lists the reasons
}

// Scan writes the associations of some variants, each of which is a column of genotypes. Unless refit is set, every
// estimate for the outcome is one Newton step.
func (n *Null) Scan(t *work.Task, genotypes []sample.Column, refit bool, out result.Writer) error {
	for _, column := range genotypes {
		if err := n.rows.checkLength(column); err != nil {
			return err
		}
	}
	found := make([]variant, len(genotypes))
	problems := make([]error, (len(genotypes)+batchSize-1)/batchSize)
	scan := func(t *work.Task, batch int) {
		lo, hi := batch*batchSize, min((batch+1)*batchSize, len(genotypes))
		problems[batch] = n.scanBatch(t, found[lo:hi], genotypes[lo:hi], refit)
	}
	if len(n.risk) < sharedBatchRows {
		t.EachWithProgress(len(problems), scan)
	} else {
		for batch := range problems {
			t.Progress(batch, len(problems))
			scan(t, batch)
		}
		t.Progress(len(problems), len(problems))
	}
	if err := cmp.Or(problems...); err != nil {
		return err
	}
	n.write(genotypes, found, out)
	return nil
}

// scanBatch fills in found for up to batchSize variants.
func (n *Null) scanBatch(t *work.Task, found []variant, genotypes []sample.Column, refit bool) error {
	defer t.Release(t.Mark())
	batch := t.Columns(batchSize, len(n.risk))
	var problems [batchSize]error
	t.EachColumn(len(found), len(n.risk), func(_ *work.Task, j int) {
		found[j].calls, problems[j] = n.rows.read(batch[j], genotypes[j])
	})
	if err := cmp.Or(problems[:]...); err != nil {
		return err
	}
	t.Clear(batch[len(genotypes):]...)
	sums := n.sumBatch(t, batch)
	t.EachColumn(len(found), len(n.risk), func(t *work.Task, j int) { n.associate(t, &found[j], batch[j], sums[j], refit) })
	return nil
}

// variantSums holds the sums over the rows that one variant g needs.
type variantSums struct {
	// These are its products with Null.scoreColumns and with exposure.columns.
	withScores, withExposure []float64
	// These are Σ μ g², Σ_events ḡ², and Σ g² over the rows in which the exposure was measured.
	expectedSquares, meanSquares, measuredSquares float64
}

// sumBatch returns the sums of each variant in a batch.
func (n *Null) sumBatch(t *work.Task, batch [][]float64) (found [batchSize]variantSums) {
	defer t.Release(t.Mark())
	columns := linalg.Plain(n.scoreColumns...)
	if n.exposure != nil {
		columns = slices.Concat(columns, linalg.Plain(n.exposure.columns...))
	}
	genotypes := linalg.Plain(batch...)
	atRisk := n.grid.Weigh(t, n.risk, n.grid.Series(t, genotypes), nil)
	// One vector holds three sums of squares for each variant, and then each variant's products with the columns.
	const productsAt = 3 * batchSize
	totals := n.grid.Reduce(t, productsAt+batchSize*len(columns), func(t *work.Task, s *riskset.Segment, sums []float64) {
		lo, hi := int(s.Rows.Lo), int(s.Rows.Hi)
		block := genotypes.In(t, lo, hi)
		kernel.Cross(sums[productsAt:], block, columns.In(t, lo, hi), nil, nil)
		squared, mean := work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, s.Slots.Len())
		for j, g := range block {
			own := sums[3*j:]
			kernel.Mul(squared, g, g)
			own[0] += kernel.Dot(squared, n.expected[lo:])
			atRisk.SumIn(t, s, mean, j)
			kernel.Mul(mean, mean, s.Slots.Of(n.inverse))
			own[1] += kernel.Dot(mean, mean)
			if n.exposure != nil {
				own[2] += kernel.Dot(squared, n.exposure.weights[lo:])
			}
		}
	})
	for j := range found {
		own, products := totals[3*j:], totals[productsAt+j*len(columns):][:len(columns)]
		found[j] = variantSums{products[:len(n.scoreColumns)], products[len(n.scoreColumns):], own[0], own[1], own[2]}
	}
	return found
}

// associate completes a variant whose calls have been summarised, from its centred genotypes g and their sums.
func (n *Null) associate(t *work.Task, v *variant, g []float64, sums variantSums, refit bool) {
	v.exposure, v.outcome, v.z = unknown, unknown, math.NaN()
	if v.calls.Count == 0 {
		v.reason = "no_calls"
		return
	}
	if v.calls.Lowest == v.calls.Highest {
		v.reason = "constant"
		return
	}
	if n.exposure != nil {
		var ok bool
		if v.exposure, ok = n.exposure.associate(g, sums.withExposure, sums.measuredSquares); !ok {
			v.reason = "aliased_for_exposure"
		}
	}
	score := sums.withScores[0]
	variance := sums.expectedSquares - sums.meanSquares - n.information.Quadratic(sums.withScores[1:])
	if variance <= aliased*sums.expectedSquares {
		v.reason = "aliased_for_outcome"
		return
	}
	v.z = score / math.Sqrt(variance)
	v.outcome = association{score / variance, 1 / math.Sqrt(variance), n.pValue(t, g, v.z)}
	if refit && needsRefit(v.outcome) && !n.eventsShareOneEnd(g, v.calls) {
		v.outcome, v.refitted = n.refit(t, g, v.outcome)
	}
}

// write writes a scan's results, each with a row for every variant.
func (n *Null) write(genotypes []sample.Column, found []variant, out result.Writer) {
	table := func(name string, width int, row func(v variant) []float64) {
		values := out.Array(name, len(found), width)
		for i, v := range found {
			for j, value := range row(v) {
				values[j*len(found)+i] = value
			}
		}
	}
	table("frequency", 1, func(v variant) []float64 { return []float64{v.calls.Sum / v.calls.Count / mostCopies} })
	table("missing", 1, func(v variant) []float64 { return []float64{float64(len(n.risk)) - v.calls.Count} })
	table("outcome", 3, func(v variant) []float64 { return []float64{v.outcome.beta, v.outcome.se, v.outcome.p} })
	table("z", 1, func(v variant) []float64 { return []float64{v.z} })
	table("refitted", 1, func(v variant) []float64 { return []float64{kernel.Indicator(v.refitted)} })
	if n.exposure != nil {
		table("exposure", 3, func(v variant) []float64 { return []float64{v.exposure.beta, v.exposure.se, v.exposure.p} })
		table("ratio", 2, func(v variant) []float64 {
			return []float64{v.outcome.beta / v.exposure.beta, v.outcome.se / math.Abs(v.exposure.beta)}
		})
	}
	for i, v := range found {
		out.Text("variants", genotypes[i].Name)
		out.Text("reason", v.reason)
	}
}
