package iv

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

const (
	constancyTimes = 50 // quantiles of the event times at which a process is seen
	examplePaths   = 50
)

// reportConstancy tests that each effect is constant in time. If it is, the
// coefficient's equation summed up to time t wanders about zero; the test is of
// its largest excursion, against paths drawn from its influence.
func (c *call) reportConstancy(t *work.Task) error {
	e := c.estimate
	if err := c.needInfluence(); err != nil {
		return err
	}
	if e.pool != nil {
		return fault.New(fault.Unsupported, "a pooled estimate solves no one equation to test; use combine = \"first_stage\"")
	}
	times, onCoefficients := eventQuantiles(t, e.Model.Baseline()), e.influence(t)
	tests, observed := t.Columns(2, e.size), t.Columns(e.size, len(times))
	examples := t.Columns(e.size*min(examplePaths, c.Replicates), len(times))
	for _, column := range slices.Concat(tests, observed, examples) {
		copy(column, work.Filled(t, len(column), nan))
	}
	for f, j := range e.free {
		mark := t.Mark()
		influence := e.scoreProcess(t, e.equations[f], times, observed[j], onCoefficients)
		covariance := inference.Covariance(t, influence, e.clusters)
		// Report the process in units of its largest standard deviation.
		unit := 1 / math.Sqrt(slices.Max(covariance.Diagonal()))
		kernel.Affine(observed[j], observed[j], 0, unit)
		kernel.Affine(covariance.Data, covariance.Data, 0, unit*unit)
		each := len(examples) / e.size
		tests[0][j], tests[1][j] = inference.Supremum(t, observed[j], covariance, c.Replicates,
			inference.NewStream(c.Seed, j), examples[j*each:][:each])
		t.Release(mark)
	}
	c.matrix("constancy", tests)
	c.vector("constancy_times", times...)
	c.matrix("constancy_observed", observed)
	c.matrix("constancy_examples", examples)
	return nil
}

func eventQuantiles(t *work.Task, baseline riskset.Baseline) []float64 {
	events := work.Gather(t, baseline.Rows.Time, baseline.Events)
	slices.Sort(events)
	times := make([]float64, constancyTimes)
	for k := range times {
		times[k] = events[((k+1)*len(events)-1)/constancyTimes]
	}
	return slices.Compact(times)
}

// scoreProcess writes an equation's sum up to each time, and returns its influence.
func (e *estimate) scoreProcess(
	t *work.Task, column int, times, observed []float64, onCoefficients [][]float64,
) [][]float64 {
	grid, score, influence := e.Model.Baseline(), e.Model.Score(t, column), t.Columns(len(times), e.rows.Len())
	t.Each(len(times), func(t *work.Task, k int) {
		window := work.Alloc[float64](t, grid.Len())
		for s, time := range grid.Time {
			window[s] = float64(count(time <= times[k]))
		}
		truncated := slices.Clone(score)
		for j, term := range score {
			truncated[j].Time = linalg.Product(t, term.Time, window)
		}
		statistic := inference.Statistics{Integrands: truncated.Alone()}
		e.Model.Integrate(t, statistic.Integrands, riskset.Residual, riskset.Store(influence[k:k+1], e.modelWeights, 1))
		observed[k] = kernel.Sum(influence[k])
		copy(influence[k], e.totalInfluence(t, statistic, nil, onCoefficients))
	})
	return influence
}
