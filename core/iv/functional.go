package iv

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// totalInfluence adds to a statistic's influence the part that passes through
// the coefficients, on which the rows' influence is given. The statistic's
// direct derivative in each row's βᵀx, if any, is already in byCoefficient.
func (e *estimate) totalInfluence(
	t *work.Task, s inference.Statistics, byCoefficient []float64, onCoefficients [][]float64,
) []float64 {
	influence, x := e.Influence(t, s), valuesOf(linalg.Pick(e.columns, e.free))
	slope := e.Model.Integrate(t, s.Integrands, riskset.Compensator, riskset.Visitor{
		Sums: len(x),
		Block: func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
			linalg.AddCross(t, sums, block, t.Slice(x, int(rows.Lo), int(rows.Hi)), rows.Of(e.modelWeights))
		},
	})
	if byCoefficient != nil {
		kernel.AddScaled(slope, linalg.Pick(byCoefficient, e.free), 1)
	}
	kernel.Combine(influence[0], onCoefficients, slope)
	return influence[0]
}

// pointMasses returns zeros for each of the baseline's increments, by slot.
func pointMasses(t *work.Task, baseline riskset.Baseline) [][]float64 {
	masses := make([][]float64, len(baseline.Increments))
	for a := range masses {
		masses[a] = work.Zeros[float64](t, baseline.Len())
	}
	return masses
}

// cumulativeAt returns the statistic Σ masses × the cumulative baseline. It
// overwrites the masses.
func (e *estimate) cumulativeAt(t *work.Task, masses [][]float64) inference.Statistics {
	bounds := e.Model.Baseline().Bounds
	for _, mass := range masses {
		for k := range len(bounds) - 1 {
			for s := bounds[k+1] - 2; s >= bounds[k]; s-- {
				mass[s] += mass[s+1]
			}
		}
	}
	return inference.Statistics{Integrands: e.Model.Cumulative(t, masses).Alone()}
}

// baselineInfluence returns the influence on each cumulative increment at a slot.
func (e *estimate) baselineInfluence(t *work.Task, slot int32, onCoefficients [][]float64) (influence [][]float64) {
	baseline := e.Model.Baseline()
	for a := range baseline.Increments {
		masses := pointMasses(t, baseline)
		masses[a][slot] = 1
		influence = append(influence, e.totalInfluence(t, e.cumulativeAt(t, masses), nil, onCoefficients))
	}
	return influence
}

// prediction is some numbers computed from an estimate. Given the influence on
// the coefficients, evaluate also returns their variances.
type prediction struct {
	name       string
	rows, cols int
	evaluate   func(t *work.Task, e *estimate, onCoefficients [][]float64, withVariance bool) (values, variances []float64)
}

// reportPrediction gives standard errors by the bootstrap if the fit's are, and
// otherwise from the influence.
func (c *call) reportPrediction(t *work.Task, p prediction) error {
	var onCoefficients [][]float64
	analytic := c.Variance == "analytic" || c.Variance == "model"
	if analytic {
		if err := c.needInfluence(); err != nil {
			return err
		}
		onCoefficients = c.estimate.influence(t)
	}
	values, variances := p.evaluate(t, c.estimate, onCoefficients, analytic)
	copy(c.out.Array(p.name, p.rows, p.cols), values)
	errors := c.out.Array(p.name+"_se", p.rows, p.cols)
	var replicates [][]float64
	if c.Variance == "bootstrap" {
		replicates, _ = c.bootstrap(t, len(values), func(t *work.Task, e *estimate) []float64 {
			if e.cox != nil {
				e.settle(t)
			}
			values, _ := p.evaluate(t, e, nil, false)
			return values
		})
	}
	for k := range errors {
		switch {
		case math.IsNaN(values[k]) || c.Variance == "none":
			errors[k] = nan
		case analytic:
			errors[k] = math.Sqrt(max(variances[k], 0))
		default:
			errors[k] = inference.Spread(t, replicates[k], c.Spread == "mad")
		}
	}
	return nil
}

func (c *call) wantedTimes(output string) ([]float64, error) {
	times := c.input.one("new_time").Values
	if times == nil {
		return nil, fault.New(fault.Argument, "the output %q needs a column with the role \"new_time\"", output)
	}
	return times, nil
}
