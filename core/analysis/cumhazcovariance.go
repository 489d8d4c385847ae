package analysis

import (
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CumulativeHazardCovariance writes "cumhaz_covariance", the joint covariance of the p coefficients and then the m
// predictions of CumulativeHazards. With it a caller can apply the delta method to any function of those. It is a square
// matrix of order p + m, with zeros for an aliased coefficient. The entries of a prediction that is NaN have no meaning.
func CumulativeHazardCovariance(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, out result.Writer) error {
	data, times, err := readFixedSubjects(t, s, e, "cumhaz_covariance")
	if err != nil {
		return err
	}
	order := len(e.Terms) + len(times)
	dst := out.Array("cumhaz_covariance", order, order)
	defer t.Release(t.Mark())
	statistics := func(t *work.Task, of *method.Inference) []float64 {
		return append(linalg.Pick(of.Coefficients(), e.Free), newHazardPredictor(t, of, data, times).peaks(t).values...)
	}
	known := slices.Concat(e.Free, linalg.Range(len(e.Terms), order))
	covariance := linalg.Unknown(len(known))
	if v.FromInfluence() {
		covariance = inference.Covariance(t, newHazardPredictor(t, e, data, times).jointInfluence(t, e), s.Clusters)
	} else if v.Resamples() {
		ofRefit := func(t *work.Task, s *sample.Sample, refit *method.Estimate) []float64 {
			return statistics(t, refit.PrepareInference(t, s.Clusters))
		}
		replicates, _ := v.resample(t, s, e.Estimate, len(known), ofRefit)
		covariance = v.replicateCovariance(t, replicates, statistics(t, e))
	}
	copy(dst, covariance.Embed(order, known).Data)
	return nil
}

// jointInfluence returns each row's influence on the free coefficients, on the caller's scale, and then on each prediction.
func (p *hazardPredictor) jointInfluence(t *work.Task, e *method.Inference) [][]float64 {
	at := p.peaks(t)
	count := len(at.values)
	x, _ := p.data.block(t, p.hazard.Columns, work.Range(t, 0, count))
	f := method.Functionals{ByCoefficient: linalg.New(count, len(p.hazard.Coef))}
	for i := range count {
		f.ByBaseline = append(f.ByBaseline, t.ZeroColumns(len(at.byBaseline), p.path.Len()))
		for a, derivative := range at.byBaseline {
			f.ByBaseline[i][a][int(at.slots[i])] = derivative[i]
		}
		for j := range p.hazard.Coef {
			f.ByCoefficient.Row(i)[j] = x[j][i] * at.byPredictor[i]
		}
	}
	standardised := e.Influence(t)
	var influence [][]float64
	for k, column := range standardised {
		influence = append(influence, work.Alloc[float64](t, len(column)))
		kernel.Affine(influence[k], column, 0, e.Terms[e.Free[k]].Factor)
	}
	return append(influence, p.hazard.Influence(t, f, standardised)...)
}
