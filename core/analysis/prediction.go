package analysis

import (
	"math"

	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// prediction is some numbers computed from an estimate's Hazard. If it is given the
// influence on the coefficients, which may be empty, evaluate also returns their variances.
type prediction struct {
	name       string
	rows, cols int
	evaluate   func(t *work.Task, s *sample.Sample, e *estimator.Estimate, onCoefficients *[][]float64) (values, variances []float64)
}

// predict gives standard errors by resampling if the fit's are, and otherwise from the influence.
func (v Variance) predict(t *work.Task, s *sample.Sample, e *estimator.Estimate, p prediction, out result.Writer) error {
	var onCoefficients *[][]float64
	if v.FromInfluence() {
		if err := needInfluence(e); err != nil {
			return err
		}
		influence := e.Influence(t)
		onCoefficients = &influence
	}
	values, variances := p.evaluate(t, s, e, onCoefficients)
	copy(out.Array(p.name, p.rows, p.cols), values)
	var replicates [][]float64
	if v.Resamples() {
		replicates, _ = v.resample(t, s, e, len(values), func(t *work.Task, s *sample.Sample, e *estimator.Estimate) []float64 {
			e.Settle(t)
			values, _ := p.evaluate(t, s, e, nil)
			return values
		})
	}
	errors := out.Array(p.name+"_se", p.rows, p.cols)
	for k := range errors {
		switch {
		case math.IsNaN(values[k]) || v.Method == "none":
			errors[k] = nan
		case v.FromInfluence():
			errors[k] = math.Sqrt(max(variances[k], 0))
		default:
			errors[k] = v.spread(t, replicates[k], values[k])
		}
	}
	return nil
}

func wantedTimes(in *sample.Input, output string) ([]float64, error) {
	times := in.One("new_time").Values
	if times == nil {
		return nil, fault.New(fault.Argument, "the output %q needs a column with the role \"new_time\"", output)
	}
	return times, nil
}

// baselineInfluence returns the influence on each cumulative increment at a slot.
func baselineInfluence(t *work.Task, h *estimator.Hazard, slot int32, onCoefficients [][]float64) [][]float64 {
	baseline, f := h.Baseline(), estimator.Functionals{}
	for a := range baseline.Increments {
		f.ByBaseline = append(f.ByBaseline, t.ZeroColumns(len(baseline.Increments), baseline.Len()))
		f.ByBaseline[a][a][slot] = 1
	}
	return h.Influence(t, f, onCoefficients)
}
