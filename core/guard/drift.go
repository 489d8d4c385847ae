package guard

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Drift warns if a treatment's first stage among the survivors differs from that at the start, which biases a two-stage
// additive estimate. The survivors' first stage is the regression with each subject weighted by its time at risk. If r is
// the instrument's slope there over its slope at the start, the estimate β is about r times the effect, and so has the
// bias -β (1/r - 1). It warns if r differs from 1 at the 5% level, |1/r - 1| is over 0.05, and the bias is over a quarter
// of a standard error.
//
// It writes "drift", which has a row for each treatment, named in the text "drift_terms". The columns are r, the p-value
// of r = 1, and the bias. If the sample has a Dose, the one row is for that, with the bias of the first treatment term.
//
// The stages are the first stages at the start, by the treatment's position; any that is missing is fitted here. The
// covariance is that of e's coefficients, on the caller's scale.
func Drift(
	t *work.Task, s *sample.Sample, e *method.Estimate, stages map[int]*glm.Model, covariance linalg.Matrix, out result.Writer,
) {
	const testLevel, leastErrors, leastChange = 0.05, 0.25, 0.05
	defer t.Release(t.Mark())
	atRisk := s.Subjects.Totals(t, [][]float64{e.Stages.TimeAtRisk})[0]
	var ratios, pValues, biases []float64
	for j, v := range e.Terms {
		if v.Role != sample.Treatment || len(s.Dose) > 0 && ratios != nil {
			continue
		}
		regressed := s.Terms[j]
		if len(s.Dose) > 0 {
			v, regressed = s.Dose[0], s.Dose[0]
		}
		baseline := stages[v.Position]
		if baseline == nil {
			baseline = firststage.Linear(t, s, regressed, firststage.Predictors(s))
		}
		ratio, se := slopeRatio(t, s, baseline, atRisk)
		p := inference.NormalPValue((ratio - 1) / se)
		bias := -e.Coefficients()[j] * (1/ratio - 1)
		out.Text("drift_terms", v.Name)
		ratios, pValues, biases = append(ratios, ratio), append(pValues, p), append(biases, bias)

		matters := math.Abs(bias) > leastErrors*math.Sqrt(covariance.At(j, j)) && math.Abs(1/ratio-1) > leastChange
		if p < testLevel && matters {
			remedy := fault.Option("method", "g")
			if len(s.Instruments) > 1 {
				remedy = fault.Phrasef("%v, with one treatment and the instruments combined into one score", remedy)
			}
			out.Warnf(fault.Drift, "first_stage_drifts", "among those still at risk, the instrument moves %v %.2f times as much "+
				"as at the start, so the coefficient is about that multiple of the true effect. The test of no effect is still "+
				"valid; for the effect's size, use %v", v, ratio, remedy)
		}
	}
	out.Matrix("drift", ratios, pValues, biases)
}

// slopeRatio refits the first stage baseline with each subject's weight multiplied by its time atRisk. It returns the
// instrument's new slope over its old one, and the standard error of that ratio.
//
// Several instruments count as the one combination that the old slopes b make of them. With b' the new slopes, and Q the
// instruments' sums of squares and products given the covariates, the ratio is bᵀQb' / bᵀQb.
func slopeRatio(t *work.Task, s *sample.Sample, baseline *glm.Model, atRisk []float64) (ratio, se float64) {
	const aliasTolerance = 1e-14
	defer t.Release(t.Mark())
	problem := baseline.Problem
	problem.Weights = linalg.Product(t, problem.Weights, atRisk)
	later := glm.Fit(t, problem, work.Alloc[float64](t, len(atRisk)), glm.Start{})

	// The contrast is Qb / bᵀQb, so it is 1 at the old slopes and the ratio at the new ones.
	terms := firststage.InstrumentTerms(s, baseline)
	slopes := linalg.Pick(baseline.Coefficients, terms)
	contrast := linalg.New(1, baseline.Size())
	direction := linalg.Factorise(t, baseline.Information().Inverse(t).Select(terms, terms), nil, aliasTolerance).Solve(slopes)
	for k, term := range terms {
		contrast.Data[term] = direction[k] / kernel.Dot(direction, slopes)
	}
	change, opposite := t.ZeroColumns(1, len(atRisk)), linalg.New(1, contrast.Cols)
	opposite.Add(contrast, -1)
	glm.AddInfluence(t, change, later.AdjointOf(contrast), baseline.AdjointOf(opposite))
	variance := inference.Variances(t, change, s.GroupsBySubject(t, s.Clusters))[0]
	return kernel.Dot(contrast.Data, later.Coefficients), math.Sqrt(variance)
}
