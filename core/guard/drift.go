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

// Drift compares the first stage's slope at baseline with that among survivors, which is
// with each subject weighted by its time at risk. A two-stage additive estimate is about
// their ratio r times the effect. Several instruments count as their baseline combination.
func Drift(
	t *work.Task, s *sample.Sample, e *method.Estimate, stages map[int]*glm.Model, covariance linalg.Matrix, out result.Writer,
) {
	const driftLevel, leastErrors, leastShare = 0.05, 0.25, 0.05
	defer t.Release(t.Mark())
	atRisk := s.Subjects.Totals(t, [][]float64{e.Stages.TimeAtRisk})[0]
	table := make([][]float64, 3)
	for j, v := range e.Terms {
		if v.Role != sample.Treatment {
			continue
		}
		baseline := stages[v.Position]
		if baseline == nil {
			baseline = firststage.Linear(t, s, s.Terms[j], firststage.Predictors(s))
		}
		ratio, se := slopeRatio(t, s, baseline, atRisk)
		p, bias := inference.NormalPValue((ratio-1)/se), -e.Coefficients()[j]*(1/ratio-1)
		out.Text("drift_terms", v.Name)
		for k, value := range []float64{ratio, p, bias} {
			table[k] = append(table[k], value)
		}
		if p < driftLevel && math.Abs(bias) > leastErrors*math.Sqrt(covariance.At(j, j)) && math.Abs(1/ratio-1) > leastShare {
			out.Warn(fault.Drift, "among those still at risk, the instrument moves %s %.2f times as much as at the start, so its "+
				"coefficient is about that multiple of the effect. The test of no effect holds; for the effect's size, use method = \"g\"%s",
				v, ratio, map[bool]string{true: ", with one treatment and the instruments combined into one score"}[len(s.Instruments) > 1])
		}
	}
	out.Matrix("drift", table...)
}

func slopeRatio(t *work.Task, s *sample.Sample, baseline *glm.Model, atRisk []float64) (ratio, se float64) {
	defer t.Release(t.Mark())
	problem, terms := baseline.Problem, firststage.InstrumentTerms(s, baseline)
	problem.Weights = linalg.Product(t, problem.Weights, atRisk)
	later := glm.Fit(t, problem, work.Alloc[float64](t, len(atRisk)), glm.Start{})

	slopes, contrast := linalg.Pick(baseline.Coefficients, terms), linalg.New(1, baseline.Size())
	direction := linalg.Factorise(t, baseline.Information().Inverse(t).Select(terms, terms), nil, 1e-14).Solve(slopes)
	for k, term := range terms {
		contrast.Data[term] = direction[k] / kernel.Dot(direction, slopes)
	}
	change := later.ContrastInfluence(t, contrast)
	kernel.AddScaled(change[0], baseline.ContrastInfluence(t, contrast)[0], -1)
	return kernel.Dot(contrast.Data, later.Coefficients),
		math.Sqrt(inference.Variances(t, change, s.GroupsBySubject(t, s.Clusters))[0])
}
