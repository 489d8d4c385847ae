package estimator

import (
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// processTimes is how many quantiles of the event times a process is seen at.
const processTimes = 50

// quantilesOf takes increasing times. It counts in whole numbers, where gonum's shares could round to the next event.
func quantilesOf(events []float64) []float64 {
	times := make([]float64, processTimes)
	for k := range times {
		times[k] = events[((k+1)*len(events)-1)/processTimes]
	}
	return slices.Compact(times)
}

// processes are the estimating equations, summed up to each time.
func (r *regression) processes(t *work.Task) (times []float64, processes []inference.Process) {
	defer t.Release(t.Mark())
	grid := r.Model.Baseline().Grid
	if times = quantilesOf(riskset.Sorted(t, work.Pick(t, grid.Rows.Time, grid.Events))); r.clusters.Of == nil {
		processes = r.Processes(t, inference.Solved{Columns: r.equations, Free: r.free, Bread: r.bread}, times)
	}
	if processes != nil {
		return times, processes
	}
	// Otherwise each row's influence is formed, for every equation and time.
	onCoefficients := r.influence(t)
	for f, column := range r.equations {
		t.Progress(f, len(r.equations))
		mark, score := t.Mark(), r.Model.Score(t, column)
		truncated := riskset.Integrands{Count: len(times), Build: func(t *work.Task, k int) riskset.Integrand {
			window, part := work.Alloc[float64](t, grid.Len()), slices.Clone(score)
			for s, time := range grid.Time {
				window[s] = kernel.Indicator(time <= times[k])
			}
			for j, term := range score {
				part[j].Time = linalg.Product(t, term.Time, window)
			}
			return part
		}}
		observed := r.Model.Integrate(t, truncated, riskset.Residual, riskset.Visitor{
			Sums: len(times),
			Block: func(_ *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
				for k, column := range block {
					sums[k] += kernel.Dot(column, rows.Of(r.weights))
				}
			},
		})
		influence := r.totalInfluence(t, inference.Statistics{Integrands: truncated}, linalg.Matrix{}, onCoefficients)
		processes = append(processes, inference.Process{Observed: observed, Covariance: inference.Covariance(t, influence, r.clusters)})
		t.Release(mark)
	}
	return times, processes
}
