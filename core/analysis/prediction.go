package analysis

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// prediction is some numbers computed from an estimate's Hazard. If it is given the
// influence on the coefficients, which may be empty, evaluate also returns their variances.
type prediction struct {
	name       string
	rows, cols int
	// Whether evaluate needs the influence whatever the variance.
	differentiate bool
	// ownInfluence says that evaluate finds its variances without the influence on the coefficients.
	ownInfluence bool
	evaluate     func(t *work.Task, s *sample.Sample, e *method.Inference, onCoefficients *[][]float64) (values, variances []float64)
}

// predict writes a prediction and its standard errors.
func (v Variance) predict(t *work.Task, s *sample.Sample, e *method.Inference, p prediction, out result.Writer) error {
	values, errors, err := v.measure(t, s, e, p)
	if err == nil {
		copy(out.Array(p.name, p.rows, p.cols), values)
		copy(out.Array(p.name+"_se", p.rows, p.cols), errors)
	}
	return err
}

// measure gives standard errors by resampling if the fit's are, and otherwise from the influence.
func (v Variance) measure(t *work.Task, s *sample.Sample, e *method.Inference, p prediction) (values, errors []float64, err error) {
	var onCoefficients *[][]float64
	if (v.FromInfluence() || p.differentiate) && !p.ownInfluence {
		if err := needInfluence(e.Estimate); err != nil {
			return nil, nil, err
		}
		influence := e.Influence(t)
		onCoefficients = &influence
	}
	values, variances := p.evaluate(t, s, e, onCoefficients)
	var replicates [][]float64
	if v.Resamples() {
		replicates, _ = v.resample(t, s, e.Estimate, len(values), func(t *work.Task, s *sample.Sample, e *method.Estimate) []float64 {
			values, _ := p.evaluate(t, s, e.PrepareInference(t, s.Clusters), nil)
			return values
		})
	}
	errors = work.Alloc[float64](t, len(values))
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
	return values, errors, nil
}

func wantedTimes(in *sample.Input, output string) ([]float64, error) {
	times := in.One("new_time").Values
	if times == nil {
		return nil, fault.New(fault.Argument, "the output %q needs a column with the role \"new_time\"", output)
	}
	return times, nil
}

// baselineInfluence returns the influence on each cumulative increment at a slot.
func baselineInfluence(t *work.Task, h *method.Hazard, slot int32, onCoefficients [][]float64) [][]float64 {
	baseline, f := h.Baseline(), method.Functionals{}
	for a := range baseline.Increments {
		f.ByBaseline = append(f.ByBaseline, t.ZeroColumns(len(baseline.Increments), baseline.Len()))
		f.ByBaseline[a][a][slot] = 1
	}
	return h.Influence(t, f, onCoefficients)
}
